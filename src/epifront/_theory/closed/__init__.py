"""The closed forms of Sokolovsky and of Rassadin."""
