"""A farm's output or a load, from tables or meter files, as MW over real time."""
