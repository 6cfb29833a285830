"""The stage that turns evidence into remaining life: as states, and as curves to draw."""
