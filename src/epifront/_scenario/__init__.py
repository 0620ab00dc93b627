"""What a user states: the schema, reading and checking its form, and the place of each value in its file."""
