//! What each weight of another outcome would buy and cost.

use owlrx_engine::evaluate::evaluation::Evaluation;
use owlrx_engine::evaluate::trade_off::TradeOff;
use owlrx_engine::model::words::{Words, percent, short};

use crate::document::{Document, Table};
use crate::drawing::chart::{Frame, Scale};
use crate::drawing::text::Anchor;
use crate::drawing::{Drawing, INK, Pen};
use crate::plots::{colour, swatches};

/// In pixels. Nearer points share the first one's label.
const ROOM_FOR_A_LABEL: f64 = 16.0;

/// One other outcome against the first.
struct Exchange<'a> {
    first: &'a Words<'a>,
    other: Words<'a>,
    name: &'a str,
    evaluation: &'a Evaluation,
    rows: Vec<&'a TradeOff>,
}

impl Exchange<'_> {
    fn plot(&self) -> Drawing {
        let Self { first, other, name, evaluation, rows } = self;
        let shown = |across: f64, up: f64| (other.factor() * across, first.factor() * up);
        let point = |row: &&TradeOff| {
            Some((row.weight, shown(row.outcomes.get(*name)?.estimate, row.value.estimate)))
        };
        let mut points: Vec<(f64, (f64, f64))> = rows.iter().filter_map(point).collect();
        let of_arm = |arm| {
            Some((
                arm,
                shown(other.results(evaluation).1.get(arm)?.estimate, evaluation.arms.get(arm)?.estimate),
            ))
        };
        let arms: Vec<(&String, (f64, f64))> = first.summary.arms.iter().filter_map(of_arm).collect();
        let all = || points.iter().map(|(_, at)| *at).chain(arms.iter().map(|(_, at)| *at));
        let frame = Frame {
            x: Scale::linear(all().map(|(x, _)| x), 0.12, [0.0, 410.0]).thinned(),
            y: Scale::linear(all().map(|(_, y)| y), 0.12, [245.0, 0.0]),
        };
        let titles = [other, *first].map(|words| words.axis(&words.measure()));
        let mut drawing = Drawing::new(format!("{} against {}, at each weight", titles[1], titles[0]));
        frame.axes(&mut drawing, &titles[0], &titles[1]);
        for (arm, at) in &arms {
            drawing.fill(
                frame.at(*at).map(|middle| middle - 6.0),
                [12.0; 2],
                colour(&first.summary.arms, arm),
            );
        }
        frame.line(&mut drawing, points.iter().map(|(_, at)| *at), Pen::new(INK, 2.0));
        points.iter().for_each(|(_, at)| drawing.dot(frame.at(*at), 3.5, INK));
        points.dedup_by(|(_, a), (_, b)| {
            let ([ax, ay], [bx, by]) = (frame.at(*a), frame.at(*b));
            (ax - bx).hypot(ay - by) < ROOM_FOR_A_LABEL
        });
        for (weight, at) in points {
            let [x, y] = frame.at(at);
            drawing.text([x + 8.0, y - 12.0], Anchor::Start, &short(weight));
        }
        drawing.legend(0.0, 410.0, swatches(first, &first.summary.arms));
        drawing
    }

    fn table(&self) -> Table {
        let (first, arms) = (self.first, &self.first.summary.arms);
        let titles = arms.iter().map(|arm| format!("Advised {}", first.arm(arm)));
        let titles = titles.chain(first.each_outcome().map(|words| words.axis(&words.outcome())));
        let mut table = Table::new(["Weight".into()].into_iter().chain(titles));
        for row in &self.rows {
            let shares =
                arms.iter().map(|arm| percent(row.share_recommended.get(arm).copied().unwrap_or(0.0)));
            let others = first.others().map(|(name, words)| {
                row.outcomes.get(name).map(|own| words.interval(*own)).unwrap_or_default()
            });
            table.row(short(row.weight), shares.chain([first.interval(row.value)]).chain(others));
        }
        table.note = "Choose a weight by what the outcomes mean to patients, not by these figures. The verdict is for the fitted one.".into();
        table
    }
}

pub fn parts(report: &mut Document, words: &Words<'_>, evaluation: &Evaluation) {
    let exchanges = words.others().map(|(name, other)| {
        let rows = evaluation.trade_off.iter().filter(|row| row.name == name).collect();
        Exchange { first: words, other, name, evaluation, rows }
    });
    for exchange in exchanges.filter(|own| !own.rows.is_empty()) {
        let name = exchange.other.outcome();
        report.subheading(format!("If {name} counted for more or less"));
        let caption = "What the held-out patients would have had with each weight, from a quarter of the fitted one to four times it. The squares are for giving everyone one arm.";
        report.figure(caption, [exchange.plot()]);
        report.table(
            format!("The advice and the outcomes at each weight of {name}, with 95% intervals."),
            exchange.table(),
        );
    }
}
