"""What a version's trial would refuse, found without sampling."""

from ..arrays import Mask
from ..errors import heard_warnings
from ..model.inference.dependence import Dependence
from ..model.inference.fitting import footprint_of, posed
from ..model.options import Options
from ..tables.dataset import Dataset


def rehearse(data: Dataset, held_out: Mask, options: Options) -> None:
    """Else a fault that only the model meets would come after all its twin's sampling."""
    train = data[~held_out]
    with heard_warnings():  # the fits give them
        for rows in (data, train):
            Dependence.of(rows.labelled, options, rows.groups, rows.survey)
        posed(data.X, data.y, data.layout, options)
        twin, _ = posed(train.X, train.y, train.layout, options)
    footprint = footprint_of(twin, data.y, options)
    footprint._replace(predicts=True, models=2).require_room()
    twin.bounds(data.X[held_out], forgiving=True)
