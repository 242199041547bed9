"""From labelled data to segments, and from results back to labels."""
