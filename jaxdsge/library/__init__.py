"""Published models, one a file, written with the public API alone. A copy of any works as a user's file."""
