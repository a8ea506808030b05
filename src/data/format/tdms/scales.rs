//! The chain of scales that takes a TDMS channel from what was stored to what was measured.

use std::collections::HashMap;

use super::segments::Property;

/// The input of a scale that takes the stored values themselves.
const STORED: f64 = 4_294_967_295.0;
const MOST_SCALES: usize = 64;
const MOST_COEFFICIENTS: usize = 64;

/// The polynomials to apply one after another, each from its constant term up. `None` if these properties name no scale.
pub fn polynomials(properties: &HashMap<String, Property>) -> Result<Option<Vec<Vec<f64>>>, String> {
    let number =
        |name: &str| if let Some(Property::Number(value)) = properties.get(name) { Some(*value) } else { None };
    let text =
        |name: &str| if let Some(Property::Text(value)) = properties.get(name) { Some(value.as_str()) } else { None };
    let named =
        properties.keys().filter_map(|name| name.strip_prefix("NI_Scale[")?.split_once(']')?.0.parse::<usize>().ok());
    let last = number("NI_Number_Of_Scales").map_or(named.max(), |count| (count as usize).checked_sub(1));
    if text("NI_Scaling_Status") == Some("scaled") {
        return Ok(Some(Vec::new()));
    }
    let mut next = last;
    let mut chain = Vec::new();
    while let Some(index) = next {
        let property = |name: &str| format!("NI_Scale[{index}]_{name}");
        let kind = text(&property("Scale_Type")).or(number(&property("Linear_Slope")).map(|_| "Linear"));
        // A scale without a type is the device's own, which the stored values have been through.
        let Some(kind) = kind else { break };
        let coefficients = match kind {
            "Linear" => number(&property("Linear_Slope"))
                .map(|slope| vec![number(&property("Linear_Y_Intercept")).unwrap_or(0.0), slope]),
            "Polynomial" => {
                let at = |power: usize| number(&property(&format!("Polynomial_Coefficients[{power}]")));
                let given = (0..=MOST_COEFFICIENTS).take_while(|power| at(*power).is_some()).count();
                let count = number(&property("Polynomial_Coefficients_Size")).map_or(given, |count| count as usize);
                (0..count).map(at).collect::<Option<Vec<f64>>>().filter(|_| (1..=MOST_COEFFICIENTS).contains(&count))
            }
            "AdvancedAPI" => Some(vec![0.0, 1.0]),
            other => return Err(format!("a scale of the type `{other}`, which chirpfit does not apply")),
        };
        chain.push(
            coefficients
                .filter(|_| chain.len() < MOST_SCALES)
                .ok_or("a scale that is incomplete or goes in a circle")?,
        );
        next = number(&property(&format!("{kind}_Input_Source")))
            .filter(|source| (0.0..STORED).contains(source))
            .map(|source| source as usize);
    }
    chain.reverse();
    Ok(last.map(|_| chain))
}

pub fn apply(polynomials: &[Vec<f64>], stored: f64) -> f64 {
    polynomials.iter().fold(stored, |x, coefficients| coefficients.iter().rev().fold(0.0, |sum, term| sum * x + term))
}
