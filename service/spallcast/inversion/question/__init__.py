"""What is asked: the shots as they were given, their values, and the experiment's file."""
