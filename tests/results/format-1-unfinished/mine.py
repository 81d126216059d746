def total(data, count):
    return lambda: data[:count].sum()
