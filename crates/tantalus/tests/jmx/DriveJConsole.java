import java.awt.*;
import java.io.File;
import java.util.*;
import java.util.function.*;
import java.util.stream.Stream;
import javax.imageio.ImageIO;
import javax.swing.*;
import javax.swing.tree.*;

/** Has JConsole connect and do a task, then takes a screenshot. It takes the task, a URL, a user and a file. */
public class DriveJConsole {
    public static void main(String[] arguments) throws Exception {
        Class<?> main = Class.forName("sun.tools.jconsole.JConsole");
        main.getMethod("main", String[].class).invoke(null, (Object) new String[0]);
        JFrame frame = (JFrame) find(main, it -> true);
        JInternalFrame dialog = find(JInternalFrame.class, Component::isShowing);
        var connect = main.getDeclaredMethod("addUrl", String.class, String.class, String.class, boolean.class);
        connect.setAccessible(true);
        SwingUtilities.invokeAndWait(() -> { frame.setBounds(0, 0, 1200, 700); dialog.setVisible(false); });
        connect.invoke(frame, arguments[1], arguments[2], "pw", false);
        click("Insecure connection");

        // The sheet that says "Connecting" stays for a moment after it has.
        JTabbedPane tabs = find(JTabbedPane.class, it -> it.indexOfTab("MBeans") >= 0 && it.isEnabledAt(it.indexOfTab("MBeans")));
        find(main, it -> within(frame).noneMatch(part -> part instanceof JOptionPane && part.isShowing()));
        if (arguments[0].equals("charts")) charts(tabs); else operation(tabs);

        Robot robot = new Robot();
        robot.waitForIdle();
        ImageIO.write(robot.createScreenCapture(frame.getBounds()), "png", new File(arguments[3]));
        System.exit(0);
    }

    /** Waits for each tab to show a figure from the JVM, and for the overview's charts to have several. */
    static void charts(JTabbedPane tabs) throws Exception {
        String[][] signs = {{"Overview", "CPU Usage: "}, {"Memory", "GC time"}, {"Threads", "many listed"}, {"Classes", "Total classes loaded"}, {"VM Summary", "VM arguments"}};
        for (String[] sign : signs) {
            int index = tabs.indexOfTab(sign[0]);
            find(JTabbedPane.class, it -> tabs.isEnabledAt(index));
            SwingUtilities.invokeAndWait(() -> tabs.setSelectedIndex(index));
            find(JComponent.class, it -> it.isShowing() && text(it).contains(sign[1]));
            System.out.println(sign[0]);
        }
        SwingUtilities.invokeAndWait(() -> tabs.setSelectedIndex(0));
        Set<String> seen = new HashSet<>();
        find(JLabel.class, it -> it.isShowing() && text(it).contains("Committed") && seen.add(text(it)) && seen.size() == 4);
    }

    static String text(JComponent part) {
        if (part instanceof JList<?> list) return list.getModel().getSize() > 5 ? "many listed" : "";
        if (part instanceof JEditorPane pane) return pane.getText().replaceAll("\\s+", " ");
        return part instanceof JLabel label ? String.valueOf(label.getText()) : "";
    }

    static void operation(JTabbedPane tabs) throws Exception {
        SwingUtilities.invokeAndWait(() -> tabs.setSelectedIndex(tabs.indexOfTab("MBeans")));
        JTree tree = find(JTree.class, it -> it.isShowing() && it.getRowCount() >= 4);
        for (String branch : new String[] {"org.apache.karaf", "config", "root", "Operations", "getProperty"}) {
            find(JTree.class, it -> row(tree, branch) >= 0);
            SwingUtilities.invokeAndWait(() -> { tree.expandRow(row(tree, branch)); tree.setSelectionRow(row(tree, branch)); });
        }
        for (String text : new String[] {"app", "colour"}) {
            JTextField field = find(JTextField.class, it -> it.isShowing() && it.getText().equals("String"));
            SwingUtilities.invokeAndWait(() -> field.setText(text));
        }
        click("getProperty");
        JDialog result = find(JDialog.class, Component::isShowing);
        System.out.println(result.getTitle() + ": " + within(result).filter(JTextArea.class::isInstance).map(it -> ((JTextArea) it).getText()).toList());
    }

    static int row(JTree tree, String text) {
        for (int row = 0; row < tree.getRowCount(); row++) {
            if (tree.getPathForRow(row).getLastPathComponent().toString().equals(text)) return row;
        }
        return -1;
    }

    static void click(String text) throws Exception {
        SwingUtilities.invokeLater(find(JButton.class, it -> it.isShowing() && text.equals(it.getText()))::doClick);
    }

    static <T> T find(Class<T> kind, Predicate<T> wanted) throws Exception {
        for (int tries = 0; tries < 1200; tries++, Thread.sleep(100)) {
            ArrayList<T> found = new ArrayList<>();
            SwingUtilities.invokeAndWait(() -> Stream.of(Window.getWindows())
                .flatMap(DriveJConsole::within).filter(kind::isInstance).map(kind::cast).filter(wanted).forEach(found::add));
            if (!found.isEmpty()) return found.get(0);
        }
        new Exception("JConsole never showed the " + kind.getSimpleName()).printStackTrace();
        System.exit(1);
        return null;
    }

    static Stream<Component> within(Component top) {
        Stream<Component> children = top instanceof Container it ? Stream.of(it.getComponents()) : Stream.empty();
        return Stream.concat(Stream.of(top), children.flatMap(DriveJConsole::within));
    }
}
