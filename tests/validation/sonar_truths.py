"""What the crew of each of the reference simulator's sonar seasons know, when they are asked."""


def true_choice(season, question):
    """Return the choice that the crew would make. `season` is the simulator's."""
    choices = {choice.key: choice for choice in question.choices}
    if question.code == "reviewers_differ" and season.careless < 1:
        return next(choice for choice in question.choices if choice.decision.about == "AB")
    is_so = {
        "gap_in_freshet": bool(season.pull_hours),
        "fish_offshore": bool(season.offshore),
        "downstream_rising": bool(season.spent),
    }
    return question.choices[1] if is_so.get(question.code) else choices[question.assumed]
