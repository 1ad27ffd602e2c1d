"""An estimation from end to end, which draws on every layer below."""
