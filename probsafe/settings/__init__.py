"""What a user states beside the data: worths, constraints, ambiguity and the prior."""
