"""Everything between decoded events and change events: windows, the graph and the watches."""
