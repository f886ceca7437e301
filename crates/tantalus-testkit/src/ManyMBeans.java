import java.lang.management.ManagementFactory;
import java.util.*;
import javax.management.*;

/** A JVM with many MBeans alike, and a few awkward ones. It ends when its standard input does. */
public class ManyMBeans {
    private static final MBeanServer SERVER = ManagementFactory.getPlatformMBeanServer();

    public interface CounterMBean {
        int getNumber();
        long getTotal();
        default String getLabel() { return "one of many counters"; }
        default void reset() {}
        default void add(long amount, String reason) {}
    }

    public record Counter(int getNumber) implements CounterMBean {
        public long getTotal() { return Long.MAX_VALUE - getNumber; }
    }

    public interface AwkwardMBean {
        default String getColoured() { return "\033[1mbold\033[0m"; }
        default String getComplaint() { return "ERROR: only a text"; }
        default int getFailing() { throw new IllegalStateException("not now"); }
        default int getPlain() { return 7; }
        default String getPassword() { return "hunter2"; }
        int getAndIncrement();
    }

    public static class Awkward implements AwkwardMBean {
        private int count;

        public int getAndIncrement() { return count++; }
    }

    public interface SlowMBean {
        default int getLate() throws InterruptedException { Thread.sleep(3000); return 1; }
    }

    public static class Slow implements SlowMBean {}

    public interface OldMBean {
        default int getSize() { return 1; }
        /** Puts a New in its place, with the keys of its name the other way round. */
        default void replace() throws JMException {
            SERVER.unregisterMBean(new ObjectName("changing:a=first,b=second"));
            SERVER.registerMBean(new New(), new ObjectName("changing:b=second,a=first"));
        }
    }

    public static class Old implements OldMBean {}

    public interface NewMBean {
        default int getSize() { return 2; }
        default int getAge() { return 3; }
    }

    public static class New implements NewMBean {}

    /** The argument is the number of counters. */
    public static void main(String[] arguments) throws Exception {
        for (int number = 0; number < Integer.parseInt(arguments[0]); number++) {
            SERVER.registerMBean(new Counter(number), new ObjectName("many:type=Counter,name=counter-" + number));
        }
        SERVER.registerMBean(new Awkward(), new ObjectName("awkward:type=Values"));
        SERVER.registerMBean(new Old(), new ObjectName("changing:a=first,b=second"));
        if (Boolean.getBoolean("slow")) {
            SERVER.registerMBean(new Slow(), new ObjectName("slow:type=Getter"));
        }
        System.out.println("The MBeans are ready");
        System.in.read();
        Runtime.getRuntime().halt(0);
    }
}
