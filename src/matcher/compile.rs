//! From a spec's tree to its program, without recursion, refusing what cannot be matched.

use super::Halt;
use super::program::{Instruction, Label, Loop, Op, Program, Scope};
use crate::base::Line;
use crate::spec::{Block, Constraint, Effect, Node, Shape, Spec, Step};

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
    if root.size > bounds.size {
        return Err(Halt::TooLarge(root.line));
    }
    let mut compiler = Compiler {
        program: Program::default(),
        jobs: Vec::new(),
        depth: 0,
        max_depth: bounds.depth,
    };
    compiler.program.code.reserve(root.size + 2);
    compiler.jobs.push(Job::Visit(root, Scope::default()));
    while let Some(job) = compiler.jobs.pop() {
        compiler.perform(job)?;
    }
    compiler.emit(Op::Accept, root.line, Scope::default());

    let mut program = compiler.program;
    if let Shape::Block(outermost) = &root.shape {
        program.lasting.extend(outermost.constraints.iter().rev());
    }
    program.lasting.extend(context.iter().rev());
    refuse_unbounded_actions(&program)?;
    Ok(program)
}

enum Job<'s> {
    Visit(&'s Node, Scope),
    VisitEach(&'s [Spec], Scope),
    /// Starts a branch of the `Fork` at this position.
    Branch(usize),
    /// Ends the last branch of the `Fork` at this position.
    Join(usize),
    CloseBlock(usize),
    /// Ends the `batched` that began at this position.
    CloseBatch(usize),
}

struct Compiler<'s> {
    program: Program<'s>,
    jobs: Vec<Job<'s>>,
    depth: usize,
    max_depth: usize,
}

impl<'s> Compiler<'s> {
    fn emit(&mut self, op: Op<'s>, line: Line, scope: Scope) -> usize {
        self.program.code.push(Instruction { op, line, scope });
        self.program.code.len() - 1
    }

    /// Emits `op` with the line and scope of an earlier instruction.
    fn emit_like(&mut self, op: Op<'s>, earlier: usize) -> usize {
        let Instruction { line, scope, .. } = self.program.code[earlier];
        self.emit(op, line, scope)
    }

    fn branches(&mut self, fork: usize) -> &mut Vec<usize> {
        match &mut self.program.code[fork].op {
            Op::Fork(branches) => branches,
            _ => unreachable!("branch jobs point at their fork"),
        }
    }

    fn perform(&mut self, job: Job<'s>) -> Result<(), Halt> {
        match job {
            Job::Visit(node, scope) => return self.visit(node, scope),
            Job::VisitEach([], _) => {}
            Job::VisitEach([first, rest @ ..], scope) => {
                self.jobs.push(Job::VisitEach(rest, scope));
                return self.visit(&first.0, scope);
            }
            Job::Branch(fork) => {
                if !self.branches(fork).is_empty() {
                    self.emit_like(Op::Jump(usize::MAX), fork);
                }
                let start = self.program.code.len();
                self.branches(fork).push(start);
            }
            Job::Join(fork) => {
                let end = self.program.code.len();
                for start in self.branches(fork).clone().into_iter().skip(1) {
                    self.program.code[start - 1].op = Op::Jump(end);
                }
            }
            Job::CloseBlock(block) => {
                self.depth -= 1;
                let enter = self.program.blocks[block].enter;
                self.program.blocks[block].leave = self.emit_like(Op::Leave(block), enter);
            }
            Job::CloseBatch(start) => self.close_batch(start),
        }
        Ok(())
    }

    fn visit(&mut self, node: &'s Node, outer: Scope) -> Result<(), Halt> {
        let scope = self.open_scope(node, outer);
        let op = match &node.shape {
            Shape::Step(step) => Op::Expect(step),
            Shape::Action(action) => Op::Act(action),
            Shape::Exchange(exchange) if exchange.count == 0 => return Ok(()),
            Shape::Exchange(exchange) => Op::Exchange(exchange),
            Shape::Unordered(members) if members.is_empty() => return Ok(()),
            Shape::Unordered(members) => {
                Op::Unordered(members.iter().map(member).collect::<Result<_, _>>()?)
            }
            Shape::Choice(branches) => self.open_choice(branches, node.line, scope)?,
            Shape::Block(block) if !block.is_transparent() => {
                self.open_block(block, node.line, scope)?
            }
            Shape::Block(_) | Shape::List(_) => {
                self.jobs.push(Job::VisitEach(node.shape.children(), scope));
                return Ok(());
            }
        };
        self.emit(op, node.line, scope);
        Ok(())
    }

    fn open_scope(&mut self, node: &'s Node, outer: Scope) -> Scope {
        let mut scope = Scope { within: node.within.or(outer.within), ..outer };
        for name in node.names.iter().rev() {
            self.program.labels.push(Label { name, outer: scope.label });
            scope.label = Some(self.program.labels.len() - 1);
        }
        if node.batched && scope.batch.is_none() {
            scope.batch = Some(self.program.code.len());
            self.jobs.push(Job::CloseBatch(self.program.code.len()));
        }
        scope
    }

    fn open_choice(
        &mut self,
        branches: &'s [Spec],
        line: Line,
        scope: Scope,
    ) -> Result<Op<'s>, Halt> {
        if branches.is_empty() {
            return Err(invalid("`one_of` has no branch, so nothing could match it", line));
        }
        let fork = self.program.code.len();
        self.jobs.push(Job::Join(fork));
        for branch in branches.iter().rev() {
            self.jobs.extend([Job::Visit(&branch.0, scope), Job::Branch(fork)]);
        }
        Ok(Op::Fork(Vec::with_capacity(branches.len())))
    }

    fn open_block(&mut self, block: &'s Block, line: Line, scope: Scope) -> Result<Op<'s>, Halt> {
        if block.times.is_impossible() {
            return Err(invalid("the range of this `repeat` is reversed or empty", line));
        }
        self.depth += 1;
        if self.depth > self.max_depth {
            return Err(Halt::TooDeep(line));
        }
        let (number, enter) = (self.program.blocks.len(), self.program.code.len());
        let expectations = block.expectations.iter().collect();
        self.program.blocks.push(Loop { block, expectations, enter, leave: enter });
        self.jobs.extend([Job::CloseBlock(number), Job::VisitEach(&block.body, scope)]);
        Ok(Op::Enter(number))
    }

    /// Takes out of the batch each position from which none of its answers can be reached.
    fn close_batch(&mut self, start: usize) {
        let program = &mut self.program;
        let is_answer = |step: &&Step| matches!(step.effect, Effect::Answer { .. });
        let answers: Vec<usize> = (start..program.code.len())
            .filter(|position| program.steps_at(*position).iter().any(is_answer))
            .collect();
        let has_answer = |from: usize, to: usize| {
            answers.get(answers.partition_point(|at| *at < from)).is_some_and(|at| *at <= to)
        };
        for position in (start..program.code.len()).rev() {
            let is_open =
                |at: usize| program.code.get(at).is_some_and(|it| it.scope.batch.is_some());
            let reaches_answer = match &program.code[position].op {
                Op::Jump(target) => is_open(*target),
                Op::Fork(branches) => branches.iter().copied().any(is_open),
                Op::Leave(block) => {
                    let Loop { block, enter, .. } = program.blocks[*block];
                    let repeats_answer = block.times.most != Some(1) && has_answer(enter, position);
                    repeats_answer || is_open(position + 1)
                }
                _ => has_answer(position, position) || is_open(position + 1),
            };
            if !reaches_answer {
                program.code[position].scope.batch = None;
            }
        }
    }
}

fn invalid(reason: &str, line: Line) -> Halt {
    Halt::Invalid { reason: reason.to_owned(), line }
}

fn member(spec: &Spec) -> Result<&Step, Halt> {
    let node = &*spec.0;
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

/// Refuses a block with a range whose body can begin with an action.
fn refuse_unbounded_actions(program: &Program<'_>) -> Result<(), Halt> {
    let mut ranged = program.blocks.iter().filter(|it| !it.block.times.is_fixed()).peekable();
    if ranged.peek().is_none() {
        return Ok(());
    }
    // For each position, the first action that can be reached from it without an event.
    const NONE: usize = usize::MAX;
    let mut first = vec![NONE; program.code.len()];
    for (position, instruction) in program.code.iter().enumerate().rev() {
        first[position] = match &instruction.op {
            Op::Act(_) => position,
            Op::Jump(target) => first[*target],
            Op::Fork(branches) => branches.iter().map(|start| first[*start]).fold(NONE, usize::min),
            Op::Enter(block) => {
                let Loop { block, leave, .. } = &program.blocks[*block];
                let inside = if block.times.most == Some(0) { NONE } else { first[position + 1] };
                if block.times.least == 0 { inside.min(first[leave + 1]) } else { inside }
            }
            Op::Leave(block) if program.blocks[*block].expectations.is_empty() => {
                first[position + 1]
            }
            _ => NONE,
        };
    }
    for Loop { block, enter, leave, .. } in ranged {
        if let Some(Op::Act(action)) = program.code[..*leave].get(first[enter + 1]).map(|it| &it.op)
        {
            return Err(Halt::Ambiguous {
                reason: "a `repeat` with a range can begin with an action, so \
                         no event says when to stop",
                involved: vec![
                    (format!("repeat {}", block.times), program.code[*enter].line),
                    (action.to_string(), action.line),
                ],
            });
        }
    }
    Ok(())
}
