//! Jobs and volumes side by side on one device.

use super::{gpu, on_device, own_device, reference, run, stack};
use crate::fields::{assert_close, noise, tolerance, values};
use crate::image::DType;
use crate::plan::Slice;
use std::ops::ControlFlow;

#[test]
fn on_opengl_jobs_wait_their_turn() {
    let Some(device) = own_device(usize::MAX) else { return };
    let slice = || values(&on_device(&device, &noise(&[9, 9, 9], 1), gpu()).slice(&stack()).unwrap());
    let wanted = slice();

    let turn = device.turn();
    assert_eq!(turn.is_some(), device.name.contains(", gl"), "{}", device.name);
    std::thread::scope(|scope| {
        let waiting = scope.spawn(slice);
        std::thread::sleep(std::time::Duration::from_millis(300));
        assert!(turn.is_none() || !waiting.is_finished());
        drop(turn);
        assert_eq!(waiting.join().unwrap(), wanted);
    });
}

#[test]
fn a_spline_can_be_sliced_in_the_middle_of_its_own_job() {
    let Some(device) = own_device(usize::MAX) else { return };
    // So little room that each of the jobs evicts the other's bricks.
    let spline = on_device(&device, &noise(&[30, 30, 30], 1), gpu().memory(1 << 19));
    let across = Slice::new().normal([3.0, -1.0, 0.5]);
    let wanted = [&stack(), &across].map(|slice| values(&spline.slice(slice).unwrap()));

    let mut next = 0.0;
    let outer = spline.prepare(&stack()).unwrap().run(|share| {
        if share >= next {
            next += 0.4;
            assert_eq!(values(&spline.slice(&across).unwrap()), wanted[1]);
            let elsewhere = std::thread::scope(|scope| scope.spawn(|| spline.slice(&across)).join());
            assert_eq!(values(&elsewhere.unwrap().unwrap()), wanted[1]);
        }
        ControlFlow::Continue(())
    });
    assert!(next > 0.5);
    assert_eq!(values(&outer.unwrap().0), wanted[0]);
}

#[test]
fn volumes_share_one_limit() {
    const LIMIT: usize = 6 << 20;
    let Some(device) = own_device(LIMIT) else { return };
    // Each would keep about 4 MiB.
    let images = [1, 2, 3].map(|seed| noise(&[44, 44, 44], seed));
    let splines = images.each_ref().map(|image| on_device(&device, image, gpu().threads(1)));
    std::thread::scope(|scope| {
        for (image, spline) in images.iter().zip(&splines) {
            scope.spawn(|| {
                let wanted = values(&reference(image).slice(&stack()).unwrap());
                assert_close(
                    spline.slice(&stack()).unwrap().samples(),
                    &wanted,
                    tolerance(image, DType::F32),
                    "at once",
                );
            });
        }
    });
    for spline in &splines {
        assert!(run(spline, &stack()).is_ok());
        assert!((LIMIT / 4..=LIMIT).contains(&device.ledger.held()), "{}", device.ledger.held());
    }
    drop(splines);
    assert_eq!(device.ledger.held(), 0);
}
