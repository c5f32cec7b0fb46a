"""Maps: the user's decisions on what each value is to become."""
