import pickle

import arviz
import chirpfit
import numpy as np
import pytest

PRIORS = {"ell": {"prior": "lognormal", "median": 1.0, "spread": 0.5}}


@pytest.fixture(scope="module")
def walk():
    return chirpfit.simulate("wander", seed=1, settings={"scenario.samples": 200})


def test_the_draws_go_into_arviz_and_its_diagnostics_are_ours(walk):
    posterior = chirpfit.sample(walk.samples, rate=walk.rate, kind="gp-sde", priors=PRIORS, draws=500, paths=7)
    data = posterior.to_arviz()
    assert posterior.paths.shape == (7, 200) and posterior.nll.shape == (4, 500)
    assert int(data.sample_stats["diverging"].sum()) == posterior.divergences
    assert posterior.parameters["ell"].prior == PRIORS["ell"] and not posterior.parameters["b"].prior_given
    for name, marginal in posterior.parameters.items():
        assert marginal.mean == pytest.approx(float(data.posterior[name].mean()))
        assert marginal.ess == pytest.approx(float(arviz.ess(data)[name]), rel=0.1)
        assert marginal.r_hat == pytest.approx(float(arviz.rhat(data, method="z_scale")[name]), abs=1e-6)
    assert np.array_equal(pickle.loads(pickle.dumps(posterior)).draws["ell"], posterior.draws["ell"])

    likelihood = chirpfit.Likelihood(walk.samples, rate=walk.rate, model=posterior.model)
    assert likelihood({})[0] == pytest.approx(posterior.model.nll)
    assert likelihood({name: draws[2, 9] for name, draws in posterior.draws.items()})[0] == pytest.approx(
        posterior.nll[2, 9]
    )


def test_bad_priors_and_short_chains_name_their_parameter(walk):
    with pytest.raises(chirpfit.SettingError, match="parameters.ell.*spread"):
        chirpfit.sample(
            walk.samples, rate=walk.rate, kind="gp-sde", priors={"ell": {"prior": "lognormal", "median": 1}}
        )
    with pytest.warns(chirpfit.ChirpfitWarning, match="not mixed in lambda"):
        chirpfit.sample(walk.samples, rate=walk.rate, kind="gp-sde", draws=10, chains=2)
    with pytest.raises(ValueError, match="no draws"):
        chirpfit.sample(walk.samples, rate=walk.rate).to_arviz()


def test_the_how_to_gives_its_chirp_mass(project, command, capsys):
    if not (project.parent / "shared/data/gw150914").exists():
        pytest.skip("it needs the reference data")
    page = (project / "docs/how-to/priors.md").read_text()
    _, verb, config, *flags = page.split("```sh\n")[1].split("\n")[0].split()
    assert command(verb, project / config, *flags)["status"] == "converged"
    exec(page.split("```python\n")[1].split("```")[0], {})
    ours, stated = (text.split()[0:3:2] for text in (capsys.readouterr().out, page.split("It prints **")[1]))
    assert np.array(ours, float) == pytest.approx(np.array(stated, float), abs=2)
