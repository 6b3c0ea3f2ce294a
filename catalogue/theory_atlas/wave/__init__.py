"""Theory to exact wave operator, sector by sector."""
