"""The mistakes of an aligner and of a parser, made on purpose."""

from random import Random

from decoder.translation import Tree
from mtsys.demo.synchronous import DrawnPair, Links

_REACH = 2  # target words by which a wrong link may miss


def noisy_links(pair: DrawnPair, share: float, random: Random) -> Links:
    """Spoil a pair's links.

    That share of the source words lose their links, get one to a word nearby, or trade links with another word.
    """
    targets = [[j for i, j in pair.links if i == position] for position in range(len(pair.source))]
    for position in range(len(targets)):
        if random.random() >= share:
            continue
        mistake = random.choice(["lose", "miss", "trade"])
        if mistake == "lose":
            targets[position] = []
        elif mistake == "miss":
            right = targets[position][0] if targets[position] else random.randrange(len(pair.target))
            nearby = [j for j in range(len(pair.target)) if 0 < abs(j - right) <= _REACH]
            targets[position] = random.sample(nearby, min(len(nearby), 1))
        else:
            other = max(position - 1, 0)
            targets[position], targets[other] = targets[other], targets[position]
    return [(i, j) for i, linked in enumerate(targets) for j in linked]


def noisy_tree(tree: Tree, share: float, random: Random) -> Tree:
    """Return a spoilt copy of a tree, without source spans.

    That share of the nodes that allow it attach a grandchild to the wrong side. So (a (b c)) becomes ((a b) c), or the
    reverse. The words and their tags stay as they are.
    """
    children = [each if isinstance(each, str) else noisy_tree(each, share, random) for each in tree.children]
    if len(children) == 2 and random.random() < share:
        left, right = children
        if isinstance(right, Tree) and len(right.children) == 2:
            children = [Tree(right.label, None, [left, right.children[0]]), right.children[1]]
        elif isinstance(left, Tree) and len(left.children) == 2:
            children = [left.children[0], Tree(left.label, None, [left.children[1], right])]
    return Tree(tree.label, None, children)
