"""The mean payoffs in Godinho and Dias (2012), doi:10.5220/0003717401200125."""

from typing import NamedTuple


class Means(NamedTuple):
    """One test set. The paper gives no sample size and no error bars."""

    rights_1: float
    rights_2: float
    no_rights_1: float
    no_rights_2: float
    benefit: float
    loss: float
    """Both are as printed, which in six sets is 0.1 off the difference of the rounded means."""

    @property
    def relative_benefit(self) -> float:
        return self.benefit / self.no_rights_1

    @property
    def relative_loss(self) -> float:
        return self.loss / self.no_rights_2


PUBLISHED = {
    "set-1": Means(1427.8, 952.8, 1197.6, 1196.9, 230.2, 244.1),
    "set-2": Means(1416.9, 932.7, 1179.2, 1180.6, 237.7, 247.9),
    "set-3": Means(1310.8, 813.4, 1084.2, 1060.7, 226.6, 247.4),
    "set-4": Means(1089.9, 633.1, 840.3, 866.9, 249.6, 233.7),
    "set-5": Means(1419.1, 916.8, 1243.7, 1152.0, 175.4, 235.2),
    "set-6": Means(1519.5, 882.5, 1365.7, 1092.5, 153.7, 210.0),
    "set-7": Means(1543.6, 742.3, 1421.8, 932.4, 121.8, 190.1),
    "set-8": Means(1567.4, 763.8, 1340.8, 1000.9, 226.6, 237.1),
    "set-9": Means(1576.7, 505.6, 1425.2, 675.4, 151.4, 169.8),
    "set-10": Means(1678.4, 244.4, 1576.4, 348.0, 102.0, 103.7),
    "set-11": Means(1961.2, 1150.1, 1590.0, 1580.0, 371.2, 429.9),
    "set-12": Means(1709.6, 1089.9, 1408.5, 1429.0, 301.1, 339.1),
    "set-13": Means(1109.6, 832.4, 965.0, 989.0, 144.6, 156.7),
}

TABLES = {
    "sites": ("set-1", "set-2", "set-3", "set-4"),
    "sites_2": ("set-1", "set-5", "set-6", "set-7"),
    "budget_2": ("set-1", "set-8", "set-9", "set-10"),
    "mean_cost": ("set-11", "set-12", "set-1", "set-13"),
}
"""The paper's four tables, by the parameter that each one varies."""
