"""The indexes of a collection, each changed in the same transaction as the data."""
