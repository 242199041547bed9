"""What is looked for under any model: statuses, missing codes, totals, misread files."""
