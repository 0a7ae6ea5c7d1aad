"""The way from the user's files to the regions that a search tests."""
