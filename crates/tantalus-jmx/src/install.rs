//! Adding JMX to a runtime.

use tantalus_runtime::Builder;

use crate::{Jmx, builtin::Builtins, commands, gateway::Jvms, probe::Declared, sampler};

impl Jmx {
    /// Gives a runtime Karaf's MBeans, the gateway's JVMs and the `jmx:*` commands. It opens no
    /// door. The JVMs are sampled for as long as the runtime runs.
    pub fn install(&self, builder: Builder) -> Builder {
        #[cfg(feature = "jolokia")]
        let builder = builder.compile::<crate::jolokia::AccessFile>();
        builder
            .compile::<Builtins>()
            .compile::<Jvms>()
            .compile::<sampler::Monitors>()
            .in_background(sampler::run)
            .gauge(sampler::up_gauge(self))
            .mbean_declarations(Declared(self.0.clone()))
            .commands(commands::all(self))
            .commands([sampler::jvm_list(self)])
    }
}
