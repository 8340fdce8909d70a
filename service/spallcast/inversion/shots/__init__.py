"""From a measurement to the averages that are compared: its clock, its gaps and its noise."""
