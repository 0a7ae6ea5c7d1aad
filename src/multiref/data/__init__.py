"""Events: reading, generating and selecting them."""
