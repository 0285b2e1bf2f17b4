"""Raw readings to means with their statistics, for every measurement that rests on them."""
