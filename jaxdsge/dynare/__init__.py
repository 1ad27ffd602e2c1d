"""From Dynare's .mod text to a `Model`. The text is parsed to a tree; none of it runs as code."""
