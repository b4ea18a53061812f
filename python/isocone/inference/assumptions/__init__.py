"""Whether the data bear out what a test assumes. The test's record says which checks apply."""
