"""Laws whose inverse CDF is a formula."""
