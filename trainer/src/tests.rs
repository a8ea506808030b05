use std::sync::Arc;

use chirpfit::burn::tensor::Tensor;

use crate::backward::gradient;
use crate::definition::{Convolution, image, row, scores};
use crate::example::{Example, Main};
use crate::fitting::{Course, Row};
use crate::forward::forward;
use crate::listener::perceptron::WIDE;
use crate::listener::scorer::comb::Comb;
use crate::listener::scorer::flow::Flow;
use crate::listener::scorer::network::HEADS;
use crate::listener::scorer::places::{Grid, cell_of, place_of, step as place_step};
use crate::listener::scorer::planes::{PLANES, Planes};
use crate::listener::sheet::Sheet;
use crate::listener::signal::{Signal, Target};
use crate::listener::transform::Transform;
use crate::loss::{TERMS, loss};
use crate::optimiser::{Optimiser, bytes};
use crate::random::Random;
use crate::train::{self, layers, network, start, step};
use crate::world::{Scene, Setting};

fn noise(random: &mut Random, frames: usize, places: usize, width: usize) -> Sheet {
    let mut sheet = Sheet::zeros(frames, places, width);
    (0..frames).for_each(|frame| sheet.frame_mut(frame).fill_with(|| random.normal()));
    sheet
}

fn grid(complex: bool, orders: &[f32]) -> Grid {
    let target = Target {
        band: [if complex { -0.4 } else { 0.0 }, 0.4],
        orders: orders.into(),
        lowest_order: 2.0,
        windows: Target::ANY_WINDOW,
    };
    Grid::new(64, &target, complex, complex).unwrap()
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
    for (complex, places, orders) in [(false, 4..15, &[][..]), (true, -13..-5, &[1.0, 2.5, 7.0][..])] {
        let mut weights = start(2, 1).weights;
        weights.iter_mut().flat_map(|layer| &mut layer.bias).for_each(|bias| *bias = 0.1 * random.normal());
        let fast = network(&weights);
        let comb = Comb::new(&grid(complex, orders), places);
        let planes = noise(&mut random, 18, comb.bin_count(), PLANES);
        let slopes = noise(&mut random, 18, comb.places.len(), HEADS);
        let pass = forward(&fast, &planes, &comb);
        let defined = weights.iter().map(Convolution::of).collect::<Vec<_>>();
        let scores = scores(&defined, image(&planes), &comb);
        assert_agree(image(&pass.scores), scores.clone());
        let autodiff = (scores * image(&slopes)).sum().backward();
        for (fast, defined) in layers(gradient(&fast, &planes, &comb, &pass, &slopes)).iter().zip(&defined) {
            assert_agree(row(&fast.weights), defined.weights.grad(&autodiff).unwrap());
            match defined.bias.grad(&autodiff) {
                Some(slopes) => assert_agree(row(&fast.bias), slopes),
                None => assert!(fast.bias.iter().all(|slope| *slope == 0.0)),
            }
        }
    }
}

#[test]
fn tiles_that_flow_side_by_side_have_the_scores_of_each_alone() {
    let mut random = Random::new(5, 0);
    let signal = Signal { channels: vec![(0..2000).map(|_| random.normal()).collect()], ..Signal::default() };
    let network = network(&start(2, 1).weights);
    let grid = grid(false, &[]);
    let tiles =
        [(10..50, 6..30), (30..90, 40..85)].map(|(frames, places)| (frames, Arc::new(Comb::new(&grid, places))));
    let mut planes = Planes::new(&grid);
    let mut flow = Flow::default();
    let mut scored = Vec::new();
    for frame in 10..90 {
        let awake = tiles.iter().filter(|(frames, _)| frames.contains(&frame)).map(|(_, comb)| comb.clone());
        flow.push(&network, frame, &planes.frame(&signal, frame), &awake.collect::<Vec<_>>());
        scored.extend(flow.advance(&network, frame + 1));
    }
    scored.extend(flow.advance(&network, usize::MAX));
    assert!(flow.is_idle());
    for (frames, comb) in tiles {
        let mut sheet = Sheet::zeros(frames.len(), comb.bin_count(), PLANES);
        for (index, frame) in frames.enumerate() {
            Planes::new(&grid).frame(&signal, frame).write(&comb.bins, sheet.frame_mut(index), &mut Vec::new());
        }
        let strips = scored.iter().flat_map(|(_, strips)| strips).filter(|strip| strip.comb.places == comb.places);
        let flowed: Vec<f32> = strips.flat_map(|strip| strip.values.clone()).collect();
        let alone = forward(&network, &sheet, &comb).scores;
        assert_agree(
            row(&flowed),
            row(&(0..alone.frames).flat_map(|frame| alone.frame(frame).to_vec()).collect::<Vec<_>>()),
        );
    }
}

#[test]
fn places_and_cells_are_inverse_and_a_step_apart() {
    for place in (-400..400).map(|tenths| 0.3 * tenths as f32) {
        let cell = cell_of(place);
        assert!((place_of(cell) - place).abs() < 1e-3, "{place}");
        assert!(((cell_of(place + 0.5) - cell_of(place - 0.5)) / place_step(cell) - 1.0).abs() < 0.01, "{place}");
    }
}

#[test]
fn the_gradient_of_the_loss_agrees_with_finite_differences() {
    let sounds = |example: &Example| matches!(example.main[0], Main::At(_));
    let example = (0..).flat_map(|scene| Example::draw(&mut Random::new(4, scene))).find(sounds).unwrap();
    let mut scores = forward(&network(&start(2, 1).weights), &example.planes, &example.comb).scores;
    let (_, slopes) = loss(&example, &scores);
    for head in 0..HEADS {
        let mut moved = |by: f32| {
            scores.frame_mut(0).iter_mut().skip(head).step_by(2 * HEADS).for_each(|value| *value += by);
            loss(&example, &scores).0.iter().zip(TERMS).map(|(loss, (_, weight))| f64::from(loss * weight)).sum::<f64>()
        };
        let difference = (moved(0.1) - moved(-0.2)) / 0.2;
        moved(0.1);
        let slope: f32 = slopes.frame(0).iter().skip(head).step_by(2 * HEADS).sum();
        assert!((difference as f32 - slope).abs() < 0.02 * slope.abs() + 1e-4, "{head}: {difference} against {slope}");
    }
}

#[test]
fn a_few_steps_lower_the_loss_and_a_stopped_run_goes_on_to_the_same_weights() {
    let folder = tempfile::tempdir().unwrap();
    let steps = 24;
    let mut whole = start(5, steps);
    let [state, weights] = ["state", "scorer.bin"].map(|name| folder.path().join(name));
    let unseen = |optimiser: &Optimiser| {
        let examples = (0..12).flat_map(|scene| Example::draw(&mut Random::new(6, scene)));
        let network = network(&optimiser.weights);
        let losses =
            examples.map(|example| loss(&example, &forward(&network, &example.planes, &example.comb).scores).0);
        losses.flat_map(|losses| losses.into_iter().zip(TERMS).map(|(loss, (_, weight))| weight * loss)).sum::<f32>()
    };
    let before = unseen(&whole);
    for taken in 0..steps {
        if taken == steps - 3 {
            whole.save(&state).unwrap();
        }
        step(&mut whole, 5, steps, train::FRESH_RATE);
    }
    assert!(unseen(&whole) < 0.5 * before, "{} from {before}", unseen(&whole));
    train::run(5, steps, None, &state, &weights).unwrap();
    assert!(std::fs::read(weights).unwrap() == bytes(&whole.averaged));
}

#[test]
fn a_perceptron_learns_the_probability_that_made_its_answers() {
    let mut random = Random::new(7, 0);
    let probability = |clues: &[f32; 4]| if clues[0] * clues[3] > 0.0 { 0.8 } else { 0.1 };
    let row = |_| {
        let clues = [(); 4].map(|()| random.normal());
        Row::new(clues, &[(1, f32::from(random.chance(probability(&clues))), 1.0)])
    };
    let rows: Vec<Row<4>> = (0..30_000).map(row).collect();
    let perceptron = Course { name: "test", widths: WIDE, passes: 10, blur: 0.0, decay: 0.1 }.fit(&rows, &mut random);
    let probes = [[1.0, 0.3, -0.5, 1.0], [1.0, 0.0, 0.0, -1.0], [-1.0, 0.5, 0.0, -0.8]];
    for (clues, logits) in probes.iter().zip(perceptron.logits(&probes)) {
        assert!((crate::listener::simd::sigmoid(logits[1]) - probability(clues)).abs() < 0.07, "{clues:?}: {logits:?}");
    }
}

#[test]
fn a_scene_is_finite_and_its_sound_lies_where_its_truth_says() {
    let mut on_a_line = 0;
    let mut looked = 0;
    for number in 0..700 {
        let scene = Scene::draw(&mut Random::new(8, number), Setting::Anywhere, 6.0, 100_000);
        let signal = &scene.signal;
        assert!(signal.channels.iter().chain(&signal.interference).flatten().all(|sample| sample.is_finite()));
        let middle = signal.end() / 2;
        // A source whose power lies in its harmonics may have no fundamental to see, and a harsh one has no line.
        let main = scene.main().filter(|main| main.order < 1.5);
        let truth = main.and_then(|main| main.at(middle, 1.0)).filter(|truth| !truth.is_harsh);
        let truth = truth.map(|truth| truth.frequency * scene.rate);
        let length = scene.rate as usize;
        let Some(cell) = truth.filter(|cell| (8.0..scene.rate / 2.0 - 4.0).contains(cell)) else { continue };
        let bin = (2.0 * cell).round() as i32;
        let logs = Transform::new(length, 2 * length, signal.complex).logs(
            &signal.channels,
            middle as isize,
            bin - 6..bin + 7,
        );
        on_a_line += usize::from(logs[6] > logs[0].max(logs[12]));
        looked += 1;
    }
    // By chance it would be one in three. Some are faint or blurred in this window on purpose.
    assert!(looked > 100 && 4 * on_a_line > 3 * looked, "{on_a_line} of {looked}");
}
