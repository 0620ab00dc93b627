"""Where an epidemic goes, how fast, and which measures stop it."""
