//! Adding JMX to a runtime.

use tantalus_runtime::Builder;

use crate::{Jmx, builtin::Builtins, commands, gateway::Jvms, probe::Declared};

impl Jmx {
    /// Gives a runtime Karaf's MBeans, the gateway's JVMs and the `jmx:*` commands. It opens no
    /// door.
    pub fn install(&self, builder: Builder) -> Builder {
        builder
            .compile::<Builtins>()
            .compile::<Jvms>()
            .mbean_declarations(Declared(self.0.clone()))
            .commands(commands::all(self))
    }
}
