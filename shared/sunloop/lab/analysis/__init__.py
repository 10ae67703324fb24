"""Methods that several experiments share: blocks and steady periods, fits with their margins, draws and pipe losses."""
