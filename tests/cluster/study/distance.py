def distance(x, target):
    return (x - target) ** 2
