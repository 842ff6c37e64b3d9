//! The chart as a file. Every label is this program's own, so none needs escaping.

use super::chart::{Bar, Panel, TARGET};
use crate::servers::Kind;

const WIDTH: usize = 640;
const MARGIN: usize = 16;
const LINE: usize = 20;
const BAR_START: usize = 96;
const BAR_HEIGHT: usize = 14;
const LONGEST_BAR: f64 = 440.0;

pub fn draw(panels: &[Panel]) -> String {
    let mut body = String::new();
    let mut baseline = 0;
    for Panel { title, bars } in panels {
        baseline += LINE + MARGIN / 2;
        body +=
            &format!("<text x=\"{MARGIN}\" y=\"{baseline}\" font-weight=\"bold\">{title}</text>\n");
        for bar in bars {
            baseline += LINE;
            body += &draw_bar(bar, baseline);
        }
    }
    let height = baseline + MARGIN;
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-family="sans-serif" font-size="13">
<title>Ermine's benchmark</title>
<rect width="100%" height="100%" fill="white"/>
{body}</svg>
"#
    )
}

fn draw_bar(Bar { label, value, share }: &Bar, baseline: usize) -> String {
    let paint = match &label[..] {
        TARGET => r##"fill="none" stroke="#555" stroke-dasharray="3 2""##,
        name if name == Kind::Ermine.name() => r##"fill="#0072b2""##,
        _ => r##"fill="#e69f00""##,
    };
    let (top, length) = (baseline + 2 - BAR_HEIGHT, share * LONGEST_BAR);
    let after = BAR_START + length as usize + MARGIN / 2;
    format!(
        r#"<text x="{MARGIN}" y="{baseline}">{label}</text>
<rect x="{BAR_START}" y="{top}" width="{length:.1}" height="{BAR_HEIGHT}" {paint}/>
<text x="{after}" y="{baseline}">{value}</text>
"#
    )
}
