"""What a run will do: presets, the recipe, the size budget, and the plan made of them."""
