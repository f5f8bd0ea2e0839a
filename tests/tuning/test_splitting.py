import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import BaggingClassifier, StackingClassifier, VotingClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict, cross_val_score
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ssl_gmm_hmm import GMMClassifier, HMMClassifier
from ssl_gmm_hmm.tuning import SemiSupervisedCV
from tests.toy import sequences, vectors

pytestmark = pytest.mark.filterwarnings("error:.*for a class")
TEXT = ["a", "b", "c"]
FORMS = {
    "numbers": lambda y: y,
    "NaN": lambda y: np.where(y < 0, np.nan, y),
    "numbers and None": lambda y: [None if label < 0 else int(label) for label in y],
    "text and None": lambda y: [[*TEXT, None][label] for label in y],
    "text and -1": lambda y: np.array([*TEXT, -1], object)[y],
    "text and '-1'": lambda y: np.array([*TEXT, "-1"])[y],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "kind, data", [(HMMClassifier, sequences(36)), (GMMClassifier, vectors(36, gap=9))]
)
def test_cross_validation_and_grid_search_take_every_form_of_labels(kind, data, form):
    X, y = data[0][::-1], FORMS[form](data[1][::-1])  # The unlabeled examples come first.
    clf, cv = kind(criterion="generative", max_iter=2), SemiSupervisedCV(2)
    assert cross_val_score(clf, X, y, cv=cv, scoring="f1_macro", error_score="raise").min() > 0.85
    search = GridSearchCV(clf, {"alpha": [0, 1]}, cv=cv, error_score="raise").fit(X, y)
    assert search.best_score_ > 0.85 and len(search.classes_) == 3


def test_each_label_is_tested_once_and_all_else_is_trained_on():
    y = np.array([0, -1, 1, 0, 2, -1, 1, 0, 1])
    splits = list(SemiSupervisedCV().split(y, y))
    assert len(splits) == SemiSupervisedCV().get_n_splits(y, y) == 3
    assert sorted(np.concatenate([test for _, test in splits])) == [0, 2, 3, 6, 7, 8]
    assert all(sorted([*train, *test]) == list(range(9)) for train, test in splits)


def test_a_held_out_group_takes_its_unlabeled_examples_along():
    y, groups = np.array([0, 1, -1, 0, 1, -1, -1]), list("aaabbbc")
    splits = SemiSupervisedCV(GroupKFold(2)).split(y, y, groups)
    found = sorted((train.tolist(), test.tolist()) for train, test in splits)
    assert found == [([0, 1, 2, 6], [3, 4]), ([3, 4, 5, 6], [0, 1])]


@pytest.mark.parametrize(
    "cv, y, groups, message",
    [
        (5, None, None, "needs y"),
        (5, [0, 1, -1], None, "no class has two"),
        (5, [0, 0], None, "2 labels, but X has 3"),
        (1, [0, 0, 0], None, "cv must"),
        ("five", [0, 0, 0], None, "number of folds or a splitter"),
        (5, [0, 0, 0], [1, 2, 3], "GroupKFold"),
    ],
)
def test_refusals(cv, y, groups, message):
    with pytest.raises(ValueError, match=message):
        list(SemiSupervisedCV(cv).split(range(3), y, groups))


@pytest.mark.parametrize(
    "call",
    [
        lambda clf, *data: CalibratedClassifierCV(clf, cv=2).fit(*data),
        lambda clf, *data: VotingClassifier([("a", clf)]).fit(*data),
        lambda clf, *data: StackingClassifier([("a", clf)], cv=2).fit(*data),
        lambda clf, *data: BaggingClassifier(clf, 1, random_state=0).fit(*data),
        lambda clf, *data: OneVsRestClassifier(clf).fit(*data),
        lambda clf, *data: OneVsOneClassifier(clf).fit(*data),
        lambda clf, *data: cross_val_predict(clf, *data, cv=2, method="predict_proba"),
    ],
)
def test_a_wrapper_that_takes_the_marker_for_a_class_gets_a_warning(call):
    clf, (X, y) = GMMClassifier(criterion="ml"), vectors(gap=9)
    call(clf, X[y >= 0], y[y >= 0])
    with pytest.raises(UserWarning, match="label -1 for a class"):
        call(clf, X, y)
    call(clf.set_params(unlabeled=None), X, y)


def test_a_pipeline_gets_no_warning():
    X, y = vectors(gap=9)
    pipeline = make_pipeline(StandardScaler(), GMMClassifier(criterion="generative"))
    assert cross_val_score(pipeline, X, y, cv=SemiSupervisedCV(2), error_score="raise").min() > 0.9
