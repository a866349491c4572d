"""What the crew of each of the reference simulator's PIT seasons know, when they are asked."""


def true_choice(season, question):
    """Return the choice that the crew would make. `season` is the simulator's."""
    return next(choice for choice in question.choices if choice.key == question.assumed)
