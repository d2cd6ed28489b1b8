from fofe.exporting.export import export

__all__ = ["export"]
