use chirpfit::burn::tensor::Tensor;

use crate::backward::gradient;
use crate::definition::{Convolution, image, scores};
use crate::example::{Example, Main};
use crate::optimiser::{Optimiser, bytes};
use crate::random::Random;
use crate::scorer::flow::{Flow, LAG, Scores};
use crate::scorer::grid::Grid;
use crate::scorer::judge::{CLUES, Judge};
use crate::scorer::sheet::Sheet;
use crate::scorer::spectra::Transform;
use crate::scorer::view::PLANES;
use crate::train::{layers, network, start, step};
use crate::world::Scene;
use crate::{judging, train};

fn noise(random: &mut Random, frames: usize, places: usize, width: usize) -> Sheet {
    let mut sheet = Sheet::zeros(frames, places, width);
    (0..frames).for_each(|frame| sheet.frame_mut(frame).fill_with(|| random.normal()));
    sheet
}

#[track_caller]
fn assert_agree<const D: usize>(fast: Tensor<D>, defined: Tensor<D>) {
    let [fast, defined] = [fast, defined].map(|tensor| tensor.into_data().iter::<f64>().collect::<Vec<_>>());
    let largest = defined.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    let error = fast.iter().zip(&defined).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
    assert!(fast.len() == defined.len() && largest > 0.0 && error < 1e-4 * largest, "off by {error} of {largest}");
}

#[test]
fn the_fast_passes_agree_with_the_burn_program_and_its_autodiff() {
    let mut random = Random::new(3, 0);
    for (complex, band, given) in [(false, [5.5, 7.0], &[][..]), (true, [-3.1, -2.2], &[1.0, 2.5, 7.0][..])] {
        let mut weights = start(2).weights;
        weights.iter_mut().flat_map(|layer| &mut layer.bias).for_each(|bias| *bias = 0.1 * random.normal());
        let fast = network(&weights);
        let grid = Grid::new(48, complex, band, given, complex);
        let frames = 18;
        let planes = noise(&mut random, frames, grid.bins.len(), PLANES);
        let slopes = [noise(&mut random, frames, grid.cells.len(), 8), noise(&mut random, 1, frames, 8)];
        let pass = fast.forward(&planes, &grid);
        let defined = weights.iter().map(Convolution::of).collect::<Vec<_>>();
        let [by_place, by_frame] = scores(&defined, image(&planes), &grid);
        let by_frame = by_frame.swap_dims(2, 3);
        assert_agree(image(&pass.place_scores), by_place.clone());
        assert_agree(image(&pass.frame_scores), by_frame.clone());

        let mut flow = Flow::new(&fast, &grid, frames, 0..frames);
        let mut lean_by_place = Sheet::zeros(frames, grid.cells.len(), 8);
        let mut lean_by_frame = Sheet::zeros(1, frames, 8);
        for step in 0..frames + LAG {
            let scores = if step < frames { flow.push(&planes, step) } else { flow.advance() };
            if let Some(Scores { of_places, of_frame }) = scores {
                lean_by_place.frame_mut(step - LAG).copy_from_slice(of_places.as_flattened());
                lean_by_frame.frame_mut(0).as_chunks_mut().0[step - LAG] = of_frame;
            }
        }
        assert_agree(image(&lean_by_place), by_place.clone());
        assert_agree(image(&lean_by_frame), by_frame.clone());

        let autodiff = ((by_place * image(&slopes[0])).sum() + (by_frame * image(&slopes[1])).sum()).backward();
        for (own, defined) in layers(gradient(&fast, &planes, &grid, &pass, &slopes)).iter().zip(&defined) {
            assert_agree(crate::definition::row(&own.weights), defined.weights.grad(&autodiff).unwrap());
            assert_agree(crate::definition::row(&own.bias), defined.bias.grad(&autodiff).unwrap());
        }
    }
}

#[test]
fn the_gradient_of_the_loss_agrees_with_finite_differences() {
    let sounds = |example: &Example| matches!(example.main[0], Main::At(_));
    let example = (0..).map(|scene| Example::draw(&mut Random::new(4, scene))).find(sounds).unwrap();
    let mut pass = network(&start(2).weights).forward(&example.planes, &example.grid);
    let (_, [by_place, by_frame]) = example.loss(&pass);
    for (is_place, score) in [(true, 0), (true, 1), (false, 0), (false, 1)] {
        let mut moved = |by: f32| {
            let sheet = if is_place { &mut pass.place_scores } else { &mut pass.frame_scores };
            sheet.frame_mut(0).iter_mut().skip(score).step_by(16).for_each(|value| *value += by);
            example.loss(&pass).0.iter().zip(crate::example::WEIGHTS).map(|(loss, weight)| loss * weight).sum::<f32>()
        };
        let slope = (moved(0.05) - moved(-0.1)) / 0.1;
        moved(0.05);
        let own: f32 = if is_place { &by_place } else { &by_frame }.frame(0).iter().skip(score).step_by(16).sum();
        assert!((slope - own).abs() < 0.02 * own.abs() + 3e-4, "{slope} against {own}");
    }
}

#[test]
fn a_few_steps_lower_the_loss_and_a_stopped_run_goes_on_to_the_same_weights() {
    let folder = tempfile::tempdir().unwrap();
    let steps = 24;
    let mut whole = start(5);
    let [state, weights] = ["state", "scorer.bin"].map(|name| folder.path().join(name));
    let unseen = |optimiser: &Optimiser| {
        let examples = (0..12).map(|scene| Example::draw(&mut Random::new(6, scene)));
        let network = network(&optimiser.weights);
        examples.map(|example| example.loss(&network.forward(&example.planes, &example.grid)).0[0]).sum::<f32>()
    };
    let before = unseen(&whole);
    for taken in 0..steps {
        if taken == steps - 3 {
            whole.save(&state).unwrap();
        }
        step(&mut whole, 5, steps, train::FRESH_RATE);
    }
    assert!(unseen(&whole) < 0.9 * before, "{} from {before}", unseen(&whole));
    train::run(5, steps, None, &state, &weights).unwrap();
    assert!(std::fs::read(weights).unwrap() == bytes(&whole.averaged));
}

#[test]
fn the_judge_learns_which_clue_tells_the_good_window() {
    let mut random = Random::new(7, 0);
    let mut rung = || {
        let clues: [f32; CLUES] = std::array::from_fn(|_| random.normal());
        (clues, if clues[3] > 0.0 { 1.0 } else { 0.03 })
    };
    let moments: Vec<judging::Moment> = (0..300).map(|_| (0..5).map(|_| rung()).collect()).collect();
    let moments = moments.iter().collect::<Vec<_>>();
    let mut optimiser = Optimiser::new(Judge::zeros().layers.into(), &mut random);
    for _ in 0..80 {
        optimiser.step(judging::loss(&optimiser.weights, &moments[..250]).1, 0.02, 1.0);
    }
    let [learned, even] =
        [&optimiser.weights[..], &Judge::zeros().layers].map(|layers| judging::loss(layers, &moments[250..]).0);
    assert!(learned < 0.6 * even, "{learned} against {even}");
}

#[test]
fn a_scene_is_finite_and_its_sound_lies_where_its_truth_says() {
    let mut on_a_line = 0;
    let mut looked = 0;
    for number in 0..300 {
        let scene = Scene::draw(&mut Random::new(8, number), 6.0);
        let signal = scene.signal();
        let length = 2 * (scene.rate as usize / 2);
        assert!(
            signal
                .channels
                .iter()
                .chain(&signal.interference)
                .all(|samples| samples.iter().all(|sample| sample.is_finite()))
        );
        let middle = signal.len() / 2;
        let Some(truth) =
            scene.main.as_ref().and_then(|main| scene.truth(main, middle)).filter(|truth| *truth * scene.rate > 8.0)
        else {
            continue;
        };
        let bins = [-6.0, 0.0, 6.0]
            .map(|offset| ((2.0 * length as f32 * truth + offset).round() as i32).min(length as i32 - 1));
        let logs = Transform { size: 2 * length, complex: signal.complex, bins: &bins }.logs(
            &signal.channels,
            &[middle as isize],
            length,
        );
        (on_a_line, looked) = (on_a_line + usize::from(logs[1] > logs[0].max(logs[2])), looked + 1);
    }
    // By chance it would be one in three. Some fundamentals are weak or missing on purpose.
    assert!(looked > 100 && 4 * on_a_line > 3 * looked, "{on_a_line} of {looked}");
}

#[test]
fn a_scene_whose_source_has_no_range_is_finite() {
    let example = Example::draw(&mut Random::new(2, 156_033));
    assert!(example.planes.frame(0).iter().all(|value| value.is_finite()));
}
