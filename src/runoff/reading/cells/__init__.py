"""What a cell says (a number, a date, a label, a word), and the grids and listings that hold cells."""
