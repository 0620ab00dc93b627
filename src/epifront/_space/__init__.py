"""Where people are, whom they meet and how they move. Knows no disease."""
