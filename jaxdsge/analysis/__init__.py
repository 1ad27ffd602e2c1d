"""What a solved model implies, at one parameter point or over many."""
