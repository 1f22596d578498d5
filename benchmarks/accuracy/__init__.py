"""How close the methods come to known answers."""
