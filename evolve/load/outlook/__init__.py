"""An outlook simulates the load months or years ahead, under the weather of past years."""
