from fofe.filtering.filter import Filter

__all__ = ["Filter"]
