"""Anyone's tables: from a file or a DataFrame to floats on a regular calendar, and the steps that prepare them."""
