# Makes a table of the total forces that CalculiX prints, a block for each time.
BEGIN { print "time,stress (MPa)" }
/total force/ { time = $NF; next }
NF == 3 { print time "," $1 }
