"""Which of the tables in a file are lines, and which are workings of them."""
