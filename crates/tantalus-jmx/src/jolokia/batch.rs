//! The requests of one HTTP request. Reads that follow one another are made together.

use std::sync::Arc;

use super::{
    Access, Fault, Options, answer, list,
    output::{Echo, Gone, Output},
    posted::Bulk,
    questions::Questions,
    read::{Plan, Reads},
    request::{Attributes, Request},
};
use crate::{
    JmxError, MBeanServer, Value,
    value::json::{Written, text},
};

pub(super) struct Batch {
    server: MBeanServer,
    access: Option<Arc<Access>>,
    options: Options,
    output: Output,
    /// How many requests have not been begun.
    remaining: usize,
    reads: Reads,
    /// What the rest get, so that a bulk does not wait for a dead JVM once for each request.
    broken: Option<Fault>,
}

/// From this many requests on, a search finds their MBeans sooner than asking for each.
const MANY: usize = 32;

impl Batch {
    pub(super) fn new(
        server: MBeanServer,
        access: Option<Arc<Access>>,
        options: Options,
        output: Output,
    ) -> Self {
        Self {
            server,
            access,
            options,
            output,
            remaining: 0,
            reads: Reads::default(),
            broken: None,
        }
    }

    pub(super) async fn answer_one(mut self, asked: Value) -> Result<Output, Gone> {
        self.answer(Ok(asked)).await?;
        self.finish_reads().await?;
        Ok(self.output)
    }

    pub(super) async fn answer_all(mut self, bulk: Bulk) -> Result<Output, Gone> {
        if bulk.len() >= MANY {
            self.server.expect(bulk.len());
        }
        self.remaining = bulk.len();
        self.output.push("[");
        for asked in bulk.requests() {
            self.remaining -= 1;
            self.answer(asked).await?;
            if self.reads.is_full() {
                self.finish_reads().await?;
            }
            self.output.pause().await?;
        }
        self.finish_reads().await?;
        self.output.push("]");
        Ok(self.output)
    }

    async fn answer(&mut self, asked: Result<Value, Fault>) -> Result<(), Gone> {
        let mut asked = match asked {
            Ok(asked) => asked,
            Err(fault) => {
                self.reads.add_fault(fault, Echo(None));
                return Ok(());
            }
        };
        let options = self.options.with(asked.field("config"));
        let names_a_target = *asked.field("target") != Value::Null;
        let echo = echo(&mut asked, options.as_ref().unwrap_or(&self.options));
        let request = options.and_then(|options| match &self.broken {
            Some(broken) => Err(broken.clone()),
            None if names_a_target => {
                Err(Fault::refused("A request may not name a target. Use /jvm/NAME/jolokia"))
            }
            None => Ok((Request::read(&asked)?, options)),
        });
        match request {
            Ok((request, options)) => self.run(request, options, echo).await,
            Err(fault) => {
                self.reads.add_fault(fault, echo);
                Ok(())
            }
        }
    }

    async fn run(
        &mut self,
        request: Request<'_>,
        options: Options,
        echo: Echo,
    ) -> Result<(), Gone> {
        if let Some(access) = &self.access
            && let Err(fault) = Box::pin(access.check(&self.server, &request)).await
        {
            self.reads.add_fault(fault, echo);
            return Ok(());
        }
        let is_alone = self.remaining == 0 && self.reads.is_empty();
        let error = match request {
            Request::Read { mbean, attributes, path }
                if !is_alone || mbean.is_pattern() || !matches!(attributes, Attributes::One(_)) =>
            {
                let planning = Plan::make(&self.server, mbean, &attributes, path, options);
                match Box::pin(planning).await {
                    Ok(plan) => {
                        self.reads.add(plan, echo);
                        return Ok(());
                    }
                    Err(error) => error,
                }
            }
            Request::List { path } => {
                self.finish_reads().await?;
                match Box::pin(list::find(&self.server, path, options)).await {
                    Ok(listing) => return Box::pin(listing.write(&mut self.output, &echo)).await,
                    Err(error) => error,
                }
            }
            request => {
                self.finish_reads().await?;
                if let Some(questions) = Questions::of(&request) {
                    let Self { server, output, .. } = self;
                    return Box::pin(questions.answer(server, &options, output, &echo)).await;
                }
                match answer::to(&self.server, request, &options).await {
                    Ok(value) => {
                        self.output.answer(Ok(value), &echo);
                        return Ok(());
                    }
                    Err(error) => error,
                }
            }
        };
        // One slow getter is no dead JVM.
        if matches!(error, JmxError::Unreachable(_))
            && self.remaining > 0
            && Box::pin(self.server.ping()).await.is_err()
        {
            self.broken = Some(error.clone().into());
        }
        self.reads.add_fault(error.into(), echo);
        Ok(())
    }

    /// Makes the reads that are waiting, and writes their answers.
    async fn finish_reads(&mut self) -> Result<(), Gone> {
        if self.reads.is_empty() {
            return Ok(());
        }
        let reads = std::mem::take(&mut self.reads);
        let lost = Box::pin(reads.answer(&self.server, &mut self.output)).await?;
        self.broken = self.broken.take().or(lost.map(Into::into));
        Ok(())
    }
}

/// Takes out of `asked` what an answer does not repeat.
fn echo(asked: &mut Value, options: &Options) -> Echo {
    let Value::Map(fields) = asked else { return Echo(None) };
    fields.retain(|key, _| key != "config" && key != "target");
    Echo((!options.leaves_out_request).then(|| text(&Written(asked))))
}
