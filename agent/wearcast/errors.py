"""The one exception that means "the user can fix this"."""


class InputError(ValueError):
    """A mistake in a file, an option or an argument. The message names the place and the remedy."""
