"""The networks, their fitting and their export. Only this folder imports TensorFlow."""
