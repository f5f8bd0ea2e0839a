"""Tables of text: their numbers, the roles of their columns, and their rows as examples."""
