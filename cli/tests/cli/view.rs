//! Tables on the command line, and the real window.

use crate::session::Session;
use std::io::Cursor;

/// A PNG file's width and RGB pixels.
fn pixels(file: Vec<u8>) -> (usize, Vec<[u8; 3]>) {
    let mut reader = png::Decoder::new(Cursor::new(file)).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width;
    (width as usize, bytes.as_chunks().0.to_vec())
}

#[test]
fn a_table_colours_and_filters_a_rendered_picture() {
    let mut session = Session::with_boxes();
    session.write("t.csv", "label;color;size\n-1;red;1\n7;#00ff00;2,5\n300;blue;9\n");
    let mut render = |options: &str| {
        let picture = "-f -o out.png --ortho --view +z --size 6x4 --samples 1 --device cpu";
        session.ok(&format!("render boxes.csvol --colors t.csv {picture} {options}"));
        let (_, pixels) = pixels(session.read("out.png"));
        [0, 4, 22].map(|at| pixels[at].map(|part| part > 100))
    };
    let (red, green, blue) = ([true, false, false], [false, true, false], [false, false, true]);
    assert_eq!(render(""), [red, green, blue]);
    assert_eq!(render("--filter size=2:3"), [[true; 3], green, [true; 3]]);
    // The map's ends are dark purple and yellow.
    let [first, _, last] = render("--color-by size --color-range 9:1");
    assert_eq!([first, last], [[true, true, false], [false; 3]]);
}

#[test]
fn a_table_that_cannot_serve_is_refused() {
    let mut session = Session::with_boxes();
    session.write("t.csv", "label,size\n7,0\n");
    session.write("bad.csv", "label,color\n7,red\n8,reddish\n");
    for (options, cause) in [
        ("--colors bad.csv", "bad.csv, row 3"),
        ("--colors t.csv --color-by mass", "it has size"),
        ("--colors t.csv --color-by size --color-log", "above 0"),
        ("--colors t.csv --color-map magma", "--color-by"),
        ("--filter size=1:", "--colors"),
    ] {
        let message = session.fails(&format!("render boxes.csvol -o out.png {options}"));
        assert!(message.contains(cause), "{message}");
    }
}

#[cfg(all(feature = "viewer", target_os = "linux"))]
mod window {
    use super::*;
    use std::process::Command;

    /// `csvol LINE` on a display of its own, whose failure is returned as its message.
    fn on_a_display(
        session: &Session,
        line: &str,
        environment: &[(&str, &str)],
    ) -> Result<(), String> {
        let mut command = Command::new("xvfb-run");
        command.args(["--auto-servernum", "--server-args=-screen 0 1280x800x24"]);
        command.arg(env!("CARGO_BIN_EXE_csvol")).args(line.split_whitespace());
        command.current_dir(session.path("")).env_remove("WAYLAND_DISPLAY");
        let output = command.envs(environment.iter().copied()).output();
        let output = output.expect("this test needs xvfb-run; .ci/run installs it");
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(matches!(output.status.code(), Some(0 | 1)), "{text}");
        if output.status.success() { Ok(()) } else { Err(text) }
    }

    #[test]
    #[ignore = "needs xvfb-run"]
    fn a_screenshot_holds_the_picture_that_render_makes() {
        let mut session = Session::with_boxes();
        let scene = "boxes.csvol --color 7=red --hide 300 --samples 2";
        on_a_display(&session, &format!("view {scene} --size 800x500 --screenshot w.png"), &[])
            .unwrap();
        let (width, window) = pixels(session.read("w.png"));
        assert_eq!((width, window.len()), (800, 800 * 500));

        // The 3D view is the one white area of any size.
        let white = |x: usize, y: usize| window[y * 800 + x] == [255; 3];
        let (left, top) = (0..800 * 500)
            .map(|at| (at % 800, at / 800))
            .find(|&(x, y)| x < 760 && (x..x + 40).all(|x| white(x, y)))
            .unwrap();
        let width = (left..).take_while(|&x| white(x, top)).count();
        let height = (top..).take_while(|&y| white(left, y)).count();
        session.ok(&format!("render {scene} --size {width}x{height} -o r.png"));
        let (_, still) = pixels(session.read("r.png"));
        let shown = window.chunks(800).skip(top).flat_map(|row| &row[left..left + width]);
        let same = still.iter().zip(shown).filter(|(a, b)| a == b).count();
        // The rest is under the axes, the cursor and the scale bar.
        assert!(same * 100 > still.len() * 95, "{same} of {}", still.len());
        assert!(still.iter().filter(|pixel| pixel[1] < 50).count() * 10 > still.len());

        session.write("cut.csvol", &session.read("boxes.csvol")[..60]);
        let message = on_a_display(&session, "view cut.csvol --screenshot c.png", &[]).unwrap_err();
        assert!(message.contains("damaged") && !session.path("c.png").exists(), "{message}");

        let no_driver = [("VK_ICD_FILENAMES", "none.json"), ("VK_DRIVER_FILES", "none.json")];
        let message = on_a_display(&session, "view boxes.csvol", &no_driver).unwrap_err();
        assert!(message.contains("adapter") && message.contains("csvol render"), "{message}");
    }

    #[test]
    #[ignore = "needs xvfb-run"]
    fn a_window_goes_on_with_the_cpu_beside_a_faulty_gpu_and_says_so() {
        let session = Session::with_boxes();
        let line = "view boxes.csvol --color red --samples 1 --size 800x500 --screenshot w.png";
        on_a_display(&session, line, &[("CSVOL_SIMULATE_GPU", "faulty")]).unwrap();
        let (_, window) = pixels(session.read("w.png"));
        let count = |is: fn([u8; 3]) -> bool| window.iter().filter(|&&pixel| is(pixel)).count();
        let is_lit_red = |[r, g, b]: [u8; 3]| (150..250).contains(&r) && g < 60 && b < 60;
        let is_warning_frame = |[r, g, b]: [u8; 3]| r > 240 && (130..200).contains(&g) && b < 90;
        assert!(count(is_lit_red) > 5000 && count(is_warning_frame) > 1000);
    }

    #[test]
    fn without_a_display_it_points_to_render() {
        let mut command = Session::with_boxes().command("view");
        command.current_dir("/").env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        let output = command.env_remove("WAYLAND_SOCKET").output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(message.contains("no display") && message.contains("csvol render"), "{message}");
    }
}
