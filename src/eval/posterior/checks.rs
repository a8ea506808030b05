//! Sums up each parameter's draws, and says what is wrong with the chains.

use ndarray::Array2;

use super::density::Density;
use super::nuts::Draw;
use crate::data::statistics::{extent, mean, median, quantile, rounded};
use crate::eval::diagnostics::{mixing, variance};
use crate::model::parameter::Parameter;
use crate::{LocalOptimum, Marginal, Posterior};

/// Chains have mixed if R-hat is at most this, and they are worth so many independent draws.
const MOST_R_HAT: f64 = 1.03;
const LEAST_ESS: f64 = 100.0;
/// A few divergences are usual where a filter begins to lose the tone. More than this share are warned of.
const MOST_DIVERGED: f64 = 0.01;

/// `None` if the parameter has no prior, as when it is fixed.
pub fn marginal(parameter: &Parameter, prior_given: bool, draws: Array2<f64>) -> Option<Marginal> {
    let all = draws.as_slice()?;
    let [r_hat, ess] = mixing(&all.chunks(draws.ncols()).collect::<Vec<_>>());
    let [lower, upper] = [0.025, 0.975].map(|share| quantile(all.iter().copied(), share));
    Some(Marginal {
        name: parameter.name.clone(),
        mean: mean(all.iter().copied()),
        sd: variance(all).sqrt(),
        lower,
        upper,
        r_hat,
        ess,
        unit: parameter.unit,
        prior: parameter.prior?,
        prior_given,
        draws,
    })
}

/// Names the parameters whose chains have not mixed, if there are any.
pub fn unmixed(parameters: &[Marginal]) -> Option<String> {
    let named =
        |Marginal { name, r_hat, ess, .. }: &Marginal| format!("{name} (R-hat {r_hat:.2}, {ess:.0} effective draws)");
    let stuck = parameters.iter().filter(|marginal| marginal.r_hat > MOST_R_HAT || marginal.ess < LEAST_ESS);
    let names: Vec<String> = stuck.map(named).collect();
    let remedy = "raise sample.draws, or give a narrower prior, or fix what the data leave open";
    (!names.is_empty()).then(|| format!("the chains have not mixed in {}; {remedy}", names.join(", ")))
}

pub fn diverged(posterior: &Posterior) -> Option<String> {
    let count = posterior.divergences();
    let total = posterior.diverged.len();
    (count as f64 > MOST_DIVERGED * total as f64).then(|| {
        format!(
            "{count} of {total} trajectories diverged, so the draws may miss a part of the posterior; \
             raise sample.target_accept, or give narrower priors"
        )
    })
}

/// Names an `optimum` that is likelier than most draws, and that no chain has come near.
pub fn unvisited(optimum: &LocalOptimum, density: &Density, chains: &[Vec<Draw>]) -> Option<String> {
    let values: Vec<f64> = density
        .parameters
        .iter()
        .map(|parameter| optimum.parameters.get(&parameter.name).copied())
        .collect::<Option<_>>()?;
    let x = density.coordinates(&values);
    let draws = || chains.iter().flatten();
    let usual = median(draws().map(|draw| draw.nll + density.penalty(&draw.x)));
    let is_beyond = |(column, _): &(usize, usize)| {
        let [least, most] = extent(draws().map(|draw| draw.x[*column]));
        !(least..=most).contains(&x[*column])
    };
    let (_, place) = density.places().enumerate().find(is_beyond)?;
    let [name, value] = [density.parameters[place].name.clone(), rounded(values[place], 3)];
    (optimum.nll + density.penalty(&x) < usual).then(|| {
        format!(
            "no chain has come near a likely optimum at {name} = {value}, so the draws and the evidence leave it out; \
             start there with parameters.{name}, or rule it out by a prior"
        )
    })
}
