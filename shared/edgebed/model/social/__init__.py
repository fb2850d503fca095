"""The social world of Liu, Sun and Zhang: ties, groups and how types of user behave."""
