"""The criteria from their definitions, sharing no code with the searches."""

from itertools import combinations, combinations_with_replacement, product

import numpy as np


def assignments(problem, kind):
    """Every policy of a class from `problems.policy_class`, as [policy, cell]."""
    cells, cuts = problem.cells, len(problem.study.actions) - 1
    a, b = cells["a"].to_numpy(), cells["b"].to_numpy()

    def level(points, cutoffs):
        return (points[:, None] >= np.array(cutoffs)).sum(axis=1)

    ladders = [level(a, c) for c in combinations_with_replacement(range(5), cuts)]
    if kind == "threshold":
        rows = ladders
    elif kind == "by_group":
        rows = [np.where(b, one, zero) for one, zero in product(ladders, repeat=2)]
    elif kind == "scorecard":
        today = np.ravel(problem.study.baseline.cutoff)
        rows = [level(u * a + v * b, today) for u, v in product(range(-1, 4), repeat=2)]
    elif kind == "cutoffs":
        choices = product(range(3), range(3), combinations(range(-3, 13), cuts))
        rows = [level(u * a + v * b, c) for u, v, c in choices]
    elif kind == "finite":
        rows = [rule.predict(cells) for rule in problem.policies.rules]
    elif kind == "tree":
        rows = [*trees([a, b], cuts + 1, problem.policies.depth), cells["baseline"]]
    else:
        rows = np.array(list(product(range(cuts + 1), repeat=len(cells))))
        if kind == "monotone":
            below, above = np.nonzero((a[:, None] <= a) & (b[:, None] <= b))
            rows = rows[(rows[:, below] <= rows[:, above]).all(axis=1)]
    return np.unique(rows, axis=0)


def trees(columns, actions, depth):
    rows = np.repeat(np.arange(actions)[:, None], len(columns[0]), axis=1)
    questions = [values >= cut for values in columns for cut in np.unique(values)]
    for _ in range(depth):
        grown = [np.where(q, rows[:, None], rows).reshape(-1, len(q)) for q in questions]
        rows = np.unique(np.concatenate(grown), axis=0)
    return rows


def payoffs(problem, effects):
    """Payoffs [..., cell, action] from each outcome's effects, whose worths are single numbers."""
    shares = problem.cells["n"].to_numpy() / problem.study.n
    total = np.array([problem.utility.actions.get(a, 0) for a in problem.study.actions])
    for name, own in effects.items():
        total = total + problem.utility.outcomes[name] * own
    return shares[:, None] * total


def payoff_box(problem):
    least, most = {}, {}
    for name, own in problem.bounds.groupby("outcome"):
        ends = [own[end].to_numpy().reshape(len(problem.cells), -1) for end in ("lower", "upper")]
        least[name], most[name] = ends if problem.utility.outcomes[name] > 0 else ends[::-1]
    return payoffs(problem, least), payoffs(problem, most)


def crowding(problem, rows):
    return problem.utility.crowding * ((rows > 0) @ problem.shares) ** 2


def values(problem, payoff, rows):
    """Each policy's value [..., policy] in the worlds `payoff` [..., cell, action]."""
    return payoff[..., np.arange(rows.shape[1]), rows].sum(axis=-1) - crowding(problem, rows)


def gains(problem, payoff, rows):
    today = problem.cells["baseline"].to_numpy()[None]
    return values(problem, payoff, rows) - values(problem, payoff, today)


def greatest_leads(problem, rows, rivals):
    """The most [policy, rival] by which a rival beats a policy within the box."""
    lower, upper = payoff_box(problem)
    cell = np.arange(rows.shape[1])
    by_cell = (upper[cell, rivals] - lower[cell, rows][:, None]) * (rivals != rows[:, None])
    return by_cell.sum(axis=2) + crowding(problem, rows)[:, None] - crowding(problem, rivals)


def worst_cases(problem, rows):
    return -greatest_leads(problem, rows, problem.cells["baseline"].to_numpy()[None])[:, 0]


def regrets(problem, rows):
    return greatest_leads(problem, rows, rows).max(axis=1)


def place(problem, rows, rule):
    """The row that the rule, applied afresh, gives. It fails for a rule outside the class."""
    (index,) = np.flatnonzero((rows == rule.predict(problem.cells).to_numpy()).all(axis=1))
    return index


def vertices(matrix, limit):
    """The vertices of the polytope `matrix` @ v <= `limit`."""
    chosen = np.array(list(combinations(range(len(matrix)), matrix.shape[1])))
    chosen = chosen[np.abs(np.linalg.det(matrix[chosen])) > 1e-9]
    points = np.linalg.solve(matrix[chosen], limit[chosen][..., None])[..., 0]
    return np.unique(points[(points @ matrix.T <= limit + 1e-9).all(axis=1)].round(12), axis=0)
