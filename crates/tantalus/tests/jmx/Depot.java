import java.io.*;
import java.lang.management.*;
import java.math.*;
import java.time.*;
import java.util.*;
import java.util.concurrent.*;
import javax.management.*;
import javax.management.modelmbean.*;
import javax.management.openmbean.*;
import javax.management.remote.*;

/**
 * An application with classes of its own. With no arguments it serves its MBeans. With a script's name, a
 * URL and a user it is a client, which has the same classes, and prints what it finds.
 */
public class Depot {
    public enum Mode { OPEN, SHUT { @Override public String toString() { return "shut for now"; } } }

    public static class Parcel implements Serializable {
        String label = "fragile \u001b\ud83d\udce6";
        Mode mode = Mode.SHUT;
        int[] sizes = {1, 2};
        List<Parcel> beside = new ArrayList<>();

        @Override public String toString() { return label + mode + Arrays.toString(sizes) + (beside.get(0) == this); }
    }

    public static class Label implements Externalizable {
        String text;

        public void writeExternal(ObjectOutput out) throws IOException { out.writeUTF("written"); }
        public void readExternal(ObjectInput in) throws IOException { text = in.readUTF(); }
        @Override public String toString() { return text; }
    }

    public static class Jammed extends Exception {
        final int gate;

        Jammed(int gate) { super("gate " + gate, new IOException("stuck")); this.gate = gate; }
    }

    public interface YardMBean {
        int getLimit();
        void setLimit(int limit);
        String getPassword();
        void setPassword(String password);
        int getShipped();
        default Mode getMode() { return Mode.OPEN; }
        default Parcel getParcel() { Parcel it = new Parcel(); it.beside.add(it); return it; }
        default List<Object> getLabel() { Mode mode = Mode.SHUT; return List.of(mode, new Label(), mode); }
        default Class<?> getKind() { return Mode.class; }
        default BigDecimal getPrice() { return new BigDecimal("-0.050"); }
        default Date getOpened() { return new Date(86_400_000); }
        default Instant getSwept() { return Instant.ofEpochSecond(60); }
        default List<Object> getTimes() {
            ZonedDateTime at = ZonedDateTime.of(2026, 1, 2, 3, 4, 5, 6, ZoneId.of("Europe/Oslo"));
            return List.of(at, at.withZoneSameInstant(ZoneOffset.ofTotalSeconds(61)), at.toOffsetDateTime(),
                at.toOffsetDateTime().toOffsetTime(), at.toLocalDateTime().withNano(0), at.toLocalDate(), LocalTime.NOON,
                LocalTime.of(1, 2), at.getZone(), ZoneOffset.UTC, Year.of(1), YearMonth.of(1, 2), MonthDay.of(1, 2),
                Period.ofDays(1), Duration.ofHours(1));
        }
        default Map<String, Integer> getStock() { return new ConcurrentHashMap<>(Map.of("tea", 2)); }
        default Object getLock() { return List.of("a", new Object()); }
        default String getBroken() { throw new IllegalStateException("no reading"); }
        default void jam(int gate) throws Jammed { throw new Jammed(gate); }
        default byte[] manifest(int size) { return new byte[size]; }
        default String pay(BigDecimal amount, Set<String> to, long[] ids) { return amount + " " + to + Arrays.toString(ids); }
        default void switchTo(Mode mode) {}
        void ship(int millis) throws InterruptedException;
        void announce(boolean serializable);
        default void open(ObjectName name) throws JMException { ManagementFactory.getPlatformMBeanServer().registerMBean(new Yard(0), name); }
        default void shut(ObjectName name) throws JMException { ManagementFactory.getPlatformMBeanServer().unregisterMBean(name); }
    }

    public static class Yard extends NotificationBroadcasterSupport implements YardMBean {
        private volatile int limit, shipped;

        Yard(int limit) { this.limit = limit; }
        public int getLimit() { return limit; }
        public void setLimit(int limit) { changed("Limit", this.limit, this.limit = limit); }
        public String getPassword() { return "hunter2"; }
        public void setPassword(String password) { changed("Password", "hunter2", password); }
        public int getShipped() { return shipped; }
        public void ship(int millis) throws InterruptedException { shipped++; Thread.sleep(millis); }
        public void announce(boolean serializable) {
            Notification news = new Notification("yard.news", this, 1);
            news.setUserData(serializable ? Mode.SHUT : new Object());
            sendNotification(news);
        }
        private void changed(String name, Object from, Object to) {
            sendNotification(new AttributeChangeNotification(this, 1, 1, "changed", name, "", from, to));
        }
    }

    public interface SnailMBean {
        default int getPace() throws InterruptedException { Thread.sleep(60_000); return 0; }
    }

    public static class Snail implements SnailMBean {}

    public interface LedgerMXBean {
        default Map<String, List<MemoryUsage>> getPages() { return Map.of("a", List.of(new MemoryUsage(1, 2, 3, 4))); }
        default long used(MemoryUsage usage) { return usage.getUsed(); }
    }

    static MBeanServerConnection server;
    static ObjectName north;

    public static void main(String[] arguments) throws Exception {
        Thread.currentThread().setContextClassLoader(Depot.class.getClassLoader());
        north = new ObjectName("depot:type=Yard,name=north");
        if (arguments.length == 0) {
            MBeanServer own = ManagementFactory.getPlatformMBeanServer();
            own.registerMBean(new Yard(10), north);
            own.registerMBean(new Yard(25), new ObjectName("depot:type=Yard,name=south"));
            own.registerMBean(new LedgerMXBean() {}, new ObjectName("depot:type=Ledger"));
            own.registerMBean(new Snail(), new ObjectName("garden:type=Snail"));
            ModelMBeanAttributeInfo[] safe = {new ModelMBeanAttributeInfo("Password", "java.lang.String", "", true, true, false)};
            ObjectName model = new ObjectName("garden:type=Model");
            own.registerMBean(new RequiredModelMBean(new ModelMBeanInfoSupport("Safe", "", safe, null, null, null)), model);
            own.setAttribute(model, new Attribute("Password", "hunter2"));
            System.out.println("The depot is ready");
            System.in.read();
            System.exit(0);
        }
        say("connected", () -> {
            var login = arguments[2].isEmpty() ? null : Map.of(JMXConnector.CREDENTIALS, new String[] {arguments[2], "pw"});
            server = JMXConnectorFactory.connect(new JMXServiceURL(arguments[1]), login).getMBeanServerConnection();
            return server.isRegistered(north);
        });
        if (server != null) Depot.class.getDeclaredMethod(arguments[0]).invoke(null);
        System.exit(0);
    }

    static void connect() {}

    static void classes() throws Exception {
        String[] names = {"Mode", "Parcel", "Label", "Kind", "Price", "Swept", "Times", "Stock", "Lock", "Broken", "Missing"};
        for (String name : names) say(name, () -> server.getAttribute(north, name));
        say("several", () -> server.getAttributes(north, new String[] {"Limit", "Broken", "Mode", "Times", "Parcel"}));
        YardMBean yard = JMX.newMBeanProxy(server, north, YardMBean.class);
        say("jam", () -> { try { yard.jam(7); } catch (Jammed it) { return it.gate + " " + it.getCause(); } return null; });
        say("large", () -> yard.manifest(3 << 20).length);
        say("pay", () -> yard.pay(new BigDecimal("12345678901234567890.50"), Set.of("ada"), new long[] {3}));
        say("set", () -> { yard.setLimit(11); return yard.getLimit(); });
        say("reset", () -> server.setAttributes(north, new AttributeList(List.of(new Attribute("Limit", 10)))));
        say("info", () -> Arrays.stream(server.getMBeanInfo(north).getOperations()).map(Object::toString).sorted().toList());
        say("instance", () -> server.getObjectInstance(north));
        say("an emitter", () -> server.isInstanceOf(north, NotificationEmitter.class.getName()));
        say("gone", () -> server.getAttribute(new ObjectName("depot:type=Gone"), "A"));
        LedgerMXBean ledger = JMX.newMXBeanProxy(server, new ObjectName("depot:type=Ledger"), LedgerMXBean.class);
        say("pages", ledger::getPages);
        say("a record", () -> ledger.used(new MemoryUsage(1, 5, 6, 7)));
    }

    /** What JConsole and VisualVM do, and what needs no more than JSON can tell. */
    static void platform() throws Exception {
        say("heap", () -> proxy(MemoryMXBean.class).getHeapMemoryUsage().getUsed() > 0);
        ThreadMXBean threads = proxy(ThreadMXBean.class);
        say("a thread", () -> threads.getThreadInfo(1, 50).getThreadName());
        say("threads", () -> Arrays.stream(threads.dumpAllThreads(true, true))
            .flatMap(it -> Arrays.stream(it.getStackTrace())).anyMatch(it -> it.getClassName().equals("Depot")));
        say("count", () -> server.getAttribute(threads.getObjectName(), "ThreadCount").getClass());
        say("a property", () -> proxy(RuntimeMXBean.class).getSystemProperties().get("java.vm.name"));
        say("arguments", () -> proxy(RuntimeMXBean.class).getInputArguments().contains("-XX:+UseSerialGC"));
        say("processors", () -> proxy(com.sun.management.OperatingSystemMXBean.class).getAvailableProcessors() > 0);
        say("pools", () -> ManagementFactory.getPlatformMXBeans(server, MemoryPoolMXBean.class).stream()
            .filter(it -> it.getUsage().getUsed() >= 0).map(MemoryPoolMXBean::getName).sorted().toList());
        say("collected", () -> ManagementFactory.getPlatformMXBeans(server, com.sun.management.GarbageCollectorMXBean.class)
            .stream().map(it -> it.getLastGcInfo()).anyMatch(it -> it != null && !it.getMemoryUsageAfterGc().isEmpty()));
        say("open type", () -> Arrays.stream(server.getMBeanInfo(new ObjectName("java.lang:type=Memory")).getAttributes())
            .filter(it -> it.getName().equals("HeapMemoryUsage"))
            .map(it -> ((CompositeType) it.getDescriptor().getFieldValue("openType")).keySet()).toList());
        for (String name : new String[] {"Limit", "Price", "Opened", "Broken"}) {
            say(name, () -> { Object it = server.getAttribute(north, name); return it + " " + it.getClass(); });
        }
    }

    /** Each way to ask for what holds a password. */
    static void secrets() throws Exception {
        RuntimeMXBean runtime = proxy(RuntimeMXBean.class);
        say("arguments", runtime::getInputArguments);
        say("properties", runtime::getSystemProperties);
        say("together", () -> server.getAttributes(runtime.getObjectName(), new String[] {"InputArguments", "SystemProperties"})
            .asList().stream().map(it -> Arrays.deepToString(new Object[] {it.getValue()})).toList());
        say("command line", () -> server.invoke(new ObjectName("com.sun.management:type=DiagnosticCommand"), "vmCommandLine", null, null));
        say("described", () -> server.getMBeanInfo(new ObjectName("garden:type=Model")).getAttributes()[0].getDescriptor());
        say("alone", () -> server.getAttribute(north, "Password"));
        say("among others", () -> server.getAttributes(north, new String[] {"Password", "Limit"}));
    }

    static void queries() throws Exception {
        AttributeValueExp limit = Query.attr("Limit");
        QueryExp[] queries = {
            Query.isInstanceOf(Query.value(NotificationEmitter.class.getName())),
            Query.gt(limit, Query.value(10)),
            Query.leq(Query.value(10.5), limit),
            Query.eq(limit, Query.value(10.9)),
            Query.eq(limit, Query.value("10")),
            Query.not(Query.eq(limit, Query.value(10L))),
            Query.or(Query.eq(Query.attr("Missing"), Query.value(true)), Query.lt(limit, Query.value(99))),
            Query.and(new ObjectName("*:name=s*,*"), Query.geq(limit, Query.value(25))),
            Query.between(Query.div(Query.times(limit, Query.value(3)), Query.value(4)), Query.value(7), Query.value(7)),
            Query.in(Query.minus(limit, Query.value(5)), new ValueExp[] {Query.value(1), Query.value(20.0)}),
            Query.eq(Query.attr("Depot$Yard", "Limit"), Query.plus(Query.value(5), Query.value(5))),
            Query.eq(Query.attr("Other", "Limit"), Query.value(10)),
            Query.finalSubString(Query.classattr(), Query.value("$Yard")),
            Query.match(Query.classattr(), Query.value("D?p[a-p]t[!a]*")),
            Query.initialSubString(Query.attr("Password"), Query.value("hunt")),
            Query.not(Query.anySubString(Query.attr("Password"), Query.value("x*"))),
        };
        ObjectName all = new ObjectName("depot:*");
        for (QueryExp query : queries) say(query.toString(), () -> new TreeSet<>(server.queryNames(all, query)));
        say("instances", () -> server.queryMBeans(all, queries[1]));
    }

    /** Listens to more MBeans than a connection may have listeners, each of which is gone before the next comes. */
    static void follow() throws Exception {
        YardMBean yard = JMX.newMBeanProxy(server, north, YardMBean.class);
        Semaphore heard = new Semaphore(0);
        server.addNotificationListener(MBeanServerDelegate.DELEGATE_NAME, (news, who) -> heard.release(), null, null);
        say("followed", () -> {
            for (int number = 0; number < 100; number++) {
                ObjectName name = new ObjectName("depot:type=Yard,name=" + number);
                yard.open(name);
                server.addNotificationListener(name, (news, who) -> {}, null, null);
                yard.shut(name);
                if (!heard.tryAcquire(2, 1, TimeUnit.MINUTES)) return number;
            }
            return "all";
        });
    }

    /** Prints each notification, until its input ends. */
    static void listen() throws Exception {
        NotificationListener listener = (news, who) -> System.out.println(who + ": " + news.getType() + " "
            + (news instanceof AttributeChangeNotification it ? it.getAttributeName() + "=" + it.getNewValue() : news.getUserData()));
        AttributeChangeNotificationFilter filter = new AttributeChangeNotificationFilter();
        filter.enableAttribute("Password");
        say("listening", () -> {
            server.addNotificationListener(north, listener, filter, "filtered");
            server.addNotificationListener(north, listener, null, "all");
            return true;
        });
        System.in.read();
    }

    static <T extends PlatformManagedObject> T proxy(Class<T> kind) throws IOException {
        return ManagementFactory.getPlatformMXBean(server, kind);
    }

    static void say(String what, Callable<Object> call) {
        String said;
        try {
            said = String.valueOf(call.call());
        } catch (Throwable thrown) {
            said = thrown.getClass().getSimpleName();
            Throwable last = thrown;
            while (last.getCause() != null) said += " < " + (last = last.getCause()).getClass().getSimpleName();
            said += ": " + last.getMessage();
        }
        System.out.println(what + ": " + said.replace('\n', ' '));
    }
}
