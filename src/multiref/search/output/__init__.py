"""The result, and every form in which it is shown or saved."""
