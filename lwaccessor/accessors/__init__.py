"""The verbs, and the way from labelled data to segments and back."""
