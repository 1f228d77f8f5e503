import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Scanner;
import org.apache.solr.cloud.MiniSolrCloudCluster;
import org.apache.solr.embedded.JettyConfig;
import org.apache.solr.embedded.JettySolrRunner;

/**
 * Solr on loopback, for trials and tests: HOME PORT, or HOME cloud for a SolrCloud of two nodes.
 * A SolrCloud takes lines such as "stop 0" and "start 0" on its standard input.
 */
public class LocalSolr {
  public static void main(String[] arguments) throws Exception {
    Path home = Files.createDirectories(Path.of(arguments[0]).toAbsolutePath());
    System.setProperty("solr.log.dir", home.toString());
    if (arguments[1].equals("cloud")) {
      runCloud(new MiniSolrCloudCluster(2, home, JettyConfig.builder().build()));
    } else {
      Files.writeString(home.resolve("solr.xml"), "<solr/>");
      int port = Integer.parseInt(arguments[1]);
      var node = new JettySolrRunner(home.toString(), JettyConfig.builder().setPort(port).build());
      node.start();
      announce(node.getBaseUrl().getAuthority());
    }
    Thread.currentThread().join();
  }

  private static void runCloud(MiniSolrCloudCluster cloud) throws Exception {
    var nodes = List.copyOf(cloud.getJettySolrRunners());
    announce(String.join(",", nodes.stream().map(e -> e.getBaseUrl().getAuthority()).toList()));
    for (var input = new Scanner(System.in); input.hasNext(); ) {
      String order = input.next();
      JettySolrRunner node = nodes.get(input.nextInt());
      if (order.equals("stop")) {
        cloud.stopJettySolrRunner(node);
      } else {
        cloud.startJettySolrRunner(node, true); // on the same port
      }
      System.out.println("Done: " + order);
    }
  }

  private static void announce(String hosts) {
    System.out.println("Solr is ready: export FONDS_SOLR_URL=http://" + hosts + "/solr/fonds");
  }
}
