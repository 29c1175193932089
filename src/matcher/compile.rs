//! From a spec's tree to its program, without recursion, refusing what cannot be matched.

use std::sync::Arc;

use super::Halt;
use super::program::{Branching, Instruction, Loop, Op, Program, Word};
use super::scopes::Original;
use super::summary::{Summary, is_answer};
use crate::base::FastMap;
use crate::base::Line;
use crate::spec::{Action, Block, Constraint, Deed, Node, Shape, Spec, Step, Window};

/// A node takes at most this many positions: a block's two ends, and the end of its branch.
const WORDS_PER_NODE: usize = 3;

/// How large a spec may be.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub(crate) depth: usize,
    pub(crate) size: usize,
}

/// `context` are the context's constraints, in the order of their declaration.
pub(crate) fn compile<'s>(
    spec: &'s Spec,
    context: &'s [Constraint],
    bounds: Bounds,
) -> Result<Program<'s>, Halt> {
    let root = &*spec.0;
    if root.size > bounds.size || root.size >= Word::RANGE / WORDS_PER_NODE {
        return Err(Halt::TooLarge(root.line));
    }
    let mut compiler = Compiler {
        program: Program::default(),
        open: Vec::new(),
        compiled: FastMap::default(),
        size: root.size,
        depth: 0,
        max_depth: bounds.depth,
        unbounded_action: None,
    };
    compiler.visit(spec, Setting::default())?;
    while !compiler.open.is_empty() {
        compiler.advance()?;
    }
    compiler.emit(Op::Accept, root);
    if let Some((_, halt)) = compiler.unbounded_action {
        return Err(halt);
    }

    let mut program = compiler.program;
    if let Shape::Block(outermost) = &root.shape {
        program.lasting.extend(outermost.constraints.iter().rev());
    }
    program.lasting.extend(context.iter().rev());
    Ok(program)
}

/// The facts about the specs around a node that change how it is compiled.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Setting {
    in_batch: bool,
    in_interleave: bool,
}

/// A node that is being compiled.
struct Open<'s> {
    spec: &'s Spec,
    setting: Setting,
    start: usize,
    first_region: usize,
    children_done: usize,
    /// The distance to each branch so far.
    offsets: Vec<u32>,
    timed_branches: Vec<u32>,
    summary: Summary<'s>,
}

impl<'s> Open<'s> {
    /// Adds the child that has just been compiled.
    fn add(&mut self, child: Summary<'s>) {
        let shape = &self.spec.0.shape;
        self.summary.add(shape, child);
        if child.has_within && matches!(shape, Shape::Interleave(_)) {
            self.timed_branches.push(self.children_done as u32 - 1);
        }
    }
}

/// A shared node that has been compiled, so that a further use only copies its words.
#[derive(Clone, Copy)]
struct Compiled<'s> {
    original: Original,
    has_regions: bool,
    summary: Summary<'s>,
}

struct Compiler<'s> {
    program: Program<'s>,
    /// Outermost first.
    open: Vec<Open<'s>>,
    compiled: FastMap<(*const Node, Setting), Compiled<'s>>,
    size: usize,
    depth: usize,
    max_depth: usize,
    /// The first block with a range whose body can begin with an action, and its position.
    unbounded_action: Option<(usize, Halt)>,
}

impl<'s> Compiler<'s> {
    /// Doubling, as a `Vec` does by itself, would waste too much on a spec near the size limit.
    fn reserve(&mut self, words: usize) {
        let code = &mut self.program.code;
        if code.len() + words > code.capacity() {
            let capacity = (code.len() + words).next_multiple_of(self.size + 2);
            code.reserve_exact(capacity - code.len());
        }
    }

    fn push(&mut self, word: Word) {
        self.reserve(1);
        self.program.code.push(word);
    }

    fn define(&mut self, op: Op<'s>, node: &'s Node) -> Word {
        self.program.instructions.push(Instruction { op, node });
        Word::instruction(self.program.instructions.len() - 1)
    }

    fn emit(&mut self, op: Op<'s>, node: &'s Node) {
        let word = self.define(op, node);
        self.push(word);
    }

    /// Keeps a position for a word that depends on what follows it.
    fn leave_gap(&mut self) {
        self.push(Word::jump(0));
    }

    /// Visits the next child of the innermost open node, or else closes that node.
    fn advance(&mut self) -> Result<(), Halt> {
        let position = self.program.code.len();
        let open = self.open.last_mut().expect("the compiler advances only inside a node");
        let node = &*open.spec.0;
        let Some(child) = node.shape.children().get(open.children_done) else {
            let open = self.open.pop().expect("it was just looked at");
            return self.close(open);
        };
        let setting = Setting {
            in_batch: open.setting.in_batch || node.batched,
            in_interleave: open.setting.in_interleave || matches!(node.shape, Shape::Interleave(_)),
        };
        open.children_done += 1;
        if matches!(node.shape, Shape::Choice(_) | Shape::Interleave(_)) {
            open.offsets.reserve_exact(node.shape.children().len() + 1 - open.offsets.len());
            // Before a branch comes the fork itself, or the end of the previous branch.
            open.offsets.push((position + 1 - open.start) as u32);
            self.leave_gap();
        }
        self.visit(child, setting)
    }

    fn visit(&mut self, spec: &'s Spec, setting: Setting) -> Result<(), Halt> {
        let node = &*spec.0;
        if is_shared(spec)
            && let Some(compiled) = self.compiled.get(&(Arc::as_ptr(&spec.0), setting))
            && self.depth + compiled.summary.depth <= self.max_depth
        {
            self.copy(*compiled);
            return Ok(());
        }
        if setting.in_interleave {
            refuse_in_interleave(node)?;
        }
        self.program.has_within |= node.within.is_some();
        let open = Open {
            spec,
            setting,
            start: self.program.code.len(),
            first_region: self.program.scopes.region_count(),
            children_done: 0,
            offsets: Vec::new(),
            timed_branches: Vec::new(),
            summary: Summary::of(node),
        };
        let op = match &node.shape {
            Shape::Step(step) => Op::Expect(step),
            Shape::Action(action) => Op::Act(action),
            Shape::Exchange(exchange) => Op::Exchange(exchange),
            Shape::Unordered(members) => {
                let mut steps = Vec::with_capacity(members.len());
                for spec in members {
                    steps.push(member(spec)?);
                }
                Op::Unordered(steps)
            }
            Shape::Choice(_) | Shape::Interleave(_) | Shape::List(_) | Shape::Block(_) => {
                return self.begin(open);
            }
        };
        if !open.summary.can_be_empty {
            self.emit(op, node);
        }
        self.finish(open);
        Ok(())
    }

    fn copy(&mut self, Compiled { original, has_regions, summary }: Compiled<'s>) {
        let start = self.program.code.len();
        let words = original.start..original.start + original.length;
        self.reserve(original.length);
        self.program.code.extend_from_within(words.clone());
        if summary.has_answer {
            self.program.batches.copy(words, start);
        }
        let parent = self.open.last_mut().expect("a second use is inside another node");
        if has_regions && original.length > 0 {
            self.program.scopes.copy(start, original, parent.first_region);
        }
        parent.add(summary);
    }

    /// Begins a node that has other nodes inside.
    fn begin(&mut self, open: Open<'s>) -> Result<(), Halt> {
        let node = &*open.spec.0;
        match &node.shape {
            Shape::Choice(branches) if branches.is_empty() => {
                let reason = "`one_of` has no branch, so nothing could match it";
                return Err(invalid(reason, node.line));
            }
            Shape::Block(block) if block.times.is_impossible() => {
                return Err(invalid("the range of this `repeat` is reversed or empty", node.line));
            }
            Shape::Block(block) if !block.is_transparent() => {
                self.program.has_hooks |= !block.hooks.is_empty();
                self.emit(Op::Enter(self.program.blocks.len()), node);
                let expectations = block.expectations.iter().collect();
                let unfinished = Loop { block, expectations, length: 0, has_answer: false };
                self.program.blocks.push(unfinished);
            }
            _ => {}
        }
        self.depth += usize::from(counts_for_depth(node));
        if self.depth > self.max_depth {
            return Err(Halt::TooDeep(node.line));
        }
        if is_scope(node) {
            self.program.scopes.open(open.start, node);
        }
        self.open.push(open);
        Ok(())
    }

    fn close(&mut self, mut open: Open<'s>) -> Result<(), Halt> {
        let node = &*open.spec.0;
        match &node.shape {
            Shape::Choice(_) => self.close_branches(&mut open, Op::Fork, Word::jump),
            Shape::Interleave(branches) if !branches.is_empty() => {
                self.program.has_interleave = true;
                self.push(Word::join(1));
                self.close_branches(&mut open, Op::Interleave, Word::join);
            }
            Shape::Block(block) if !block.is_transparent() => self.close_block(&mut open, block),
            _ => {}
        }
        if let Some(window) = window_of(node) {
            refuse_unmeetable(window, open.summary)?;
            self.program.has_windows = true;
        }
        if counts_for_depth(node) {
            self.depth -= 1;
            open.summary.depth += 1;
        }
        if is_scope(node) {
            self.program.scopes.close(self.program.code.len());
        }
        self.finish(open);
        Ok(())
    }

    fn close_branches(
        &mut self,
        open: &mut Open<'s>,
        op: fn(Box<Branching>) -> Op<'s>,
        branch_end: fn(usize) -> Word,
    ) {
        let (mut offsets, end) = (std::mem::take(&mut open.offsets), self.program.code.len());
        for offset in &offsets[1..] {
            let gap = open.start + *offset as usize - 1;
            self.program.code[gap] = branch_end(end - gap);
        }
        offsets.push((end - open.start) as u32);
        let timed = std::mem::take(&mut open.timed_branches);
        let branching = Branching::new(offsets, open.summary.can_be_empty, timed);
        self.program.code[open.start] = self.define(op(Box::new(branching)), &open.spec.0);
    }

    fn close_block(&mut self, open: &mut Open<'s>, block: &'s Block) {
        let Op::Enter(number) = *self.program.op(open.start) else {
            unreachable!("a block begins with its `Enter`");
        };
        let it = &mut self.program.blocks[number];
        it.length = self.program.code.len() - open.start;
        it.has_answer = open.summary.has_answer;
        self.emit(Op::Leave(number), &open.spec.0);
        if let Some(action) = open.summary.first_action.filter(|_| !block.times.is_fixed())
            && self.unbounded_action.as_ref().is_none_or(|(known, _)| open.start < *known)
        {
            let halt = unbounded_action(block, open.spec.0.line, action);
            self.unbounded_action = Some((open.start, halt));
        }
        open.summary = open.summary.repeated(block);
    }

    /// Records a node whose words are all written.
    fn finish(&mut self, Open { spec, setting, start, first_region, summary, .. }: Open<'s>) {
        if spec.0.batched && !setting.in_batch && summary.has_answer {
            self.mark_batch(start);
        }
        let Some(parent) = self.open.last_mut() else { return };
        parent.add(summary);
        if is_shared(spec) {
            let original =
                Original { start, length: self.program.code.len() - start, first_region };
            let has_regions = self.program.scopes.region_count() > first_region;
            let compiled = Compiled { original, has_regions, summary };
            self.compiled.insert((Arc::as_ptr(&spec.0), setting), compiled);
        }
    }

    /// Marks each position, from `start` on, from which one of the batch's answers can be reached.
    fn mark_batch(&mut self, start: usize) {
        let program = &mut self.program;
        program.batches.begin(start);
        for position in (start..program.code.len()).rev() {
            let is_open = |at: usize| program.batches.is_open(at);
            let reaches_answer = match program.op(position) {
                Op::Jump | Op::Join => is_open(program.target(position)),
                Op::Fork(it) | Op::Interleave(it) => it.starts(position).any(is_open),
                Op::Leave(block) => {
                    let Loop { block, has_answer, .. } = program.blocks[*block];
                    (has_answer && block.times.most != Some(1)) || is_open(position + 1)
                }
                _ => {
                    program.steps_at(position).iter().any(|step| is_answer(step))
                        || is_open(position + 1)
                }
            };
            if reaches_answer {
                program.batches.mark_open(position);
            }
        }
    }
}

fn is_shared(spec: &Spec) -> bool {
    Arc::strong_count(&spec.0) > 1
}

fn is_scope(node: &Node) -> bool {
    node.within.is_some() || !node.names.is_empty()
}

fn counts_for_depth(node: &Node) -> bool {
    match &node.shape {
        Shape::Block(block) => !block.is_transparent(),
        shape => matches!(shape, Shape::Interleave(_)),
    }
}

fn invalid(reason: &str, line: Line) -> Halt {
    Halt::Invalid { reason: reason.to_owned(), line }
}

fn window_of(node: &Node) -> Option<Window> {
    match &node.shape {
        Shape::Block(block) => block.window,
        _ => None,
    }
}

/// Refuses an `.after` that no event could meet. `summary` is that of its block.
fn refuse_unmeetable(window: Window, summary: Summary<'_>) -> Result<(), Halt> {
    let reason = if window.is_empty() {
        "the range of this `.after` is reversed, or contradicts another `.after` on the same spec"
    } else if !summary.has_event {
        "`.after` times an event, and this spec expects none; to wait before an action, use `quiet`"
    } else {
        return Ok(());
    };
    Err(invalid(reason, window.line))
}

/// Refuses a node that has no meaning while other branches take steps.
fn refuse_in_interleave(node: &Node) -> Result<(), Halt> {
    if let Some(window) = window_of(node) {
        let reason = "`.after` cannot be used inside `interleave`, as the step before may be \
                      another branch's";
        return Err(invalid(reason, window.line));
    }
    match &node.shape {
        Shape::Action(action) if matches!(action.deed, Deed::Eventually(_)) => Err(invalid(
            "`eventually` cannot be in a branch of `interleave`, as it would keep the others waiting",
            node.line,
        )),
        Shape::Action(action) if matches!(action.deed, Deed::Quiet(_)) => Err(invalid(
            "`quiet` cannot be used inside `interleave`, as other branches go on meanwhile",
            action.line,
        )),
        _ => Ok(()),
    }
}

fn member(spec: &Spec) -> Result<&Step, Halt> {
    let node = &*spec.0;
    if let Some(window) = window_of(node) {
        return Err(invalid("`.after` belongs on the `unordered`, not on one member", window.line));
    }
    match &node.shape {
        Shape::Step(step) if node.within.is_none() && !node.batched => Ok(step),
        Shape::Step(_) => Err(invalid(
            "`.within` and `.batched` belong on the `unordered`, not on one member",
            node.line,
        )),
        _ => Err(invalid(
            "a member of `unordered` must be a pattern, or one `expect`, `answer` or `consume`",
            node.line,
        )),
    }
}

fn unbounded_action(block: &Block, line: Line, action: &Action) -> Halt {
    Halt::Ambiguous {
        reason: "a `repeat` with a range can begin with an action, so no event says when to stop",
        involved: vec![
            (format!("repeat {}", block.times), line),
            (action.to_string(), action.line),
        ],
    }
}
