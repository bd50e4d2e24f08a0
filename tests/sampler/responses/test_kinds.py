from typing import get_args

from censreg.project.settings import Model
from censreg.sampler.responses import KINDS


def test_the_project_file_offers_every_kind_and_agrees_on_which_have_two_labels():
    sections = [Model(kind=name) for name in get_args(Model.model_fields["kind"].annotation)]
    offered = {section.link: section.has_two_labels for section in sections}
    assert offered == {link: kind.is_binary for link, kind in KINDS.items()}
