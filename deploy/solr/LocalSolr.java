import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.solr.cloud.MiniSolrCloudCluster;
import org.apache.solr.embedded.JettyConfig;
import org.apache.solr.embedded.JettySolrRunner;

/** Solr on loopback, for trials and tests: HOME PORT, or HOME cloud for a SolrCloud of two nodes. */
public class LocalSolr {
  public static void main(String[] arguments) throws Exception {
    Path home = Files.createDirectories(Path.of(arguments[0]).toAbsolutePath());
    System.setProperty("solr.log.dir", home.toString());
    JettySolrRunner node;
    if (arguments[1].equals("cloud")) {
      node = new MiniSolrCloudCluster(2, home, JettyConfig.builder().build()).getJettySolrRunner(0);
    } else {
      Files.writeString(home.resolve("solr.xml"), "<solr/>");
      int port = Integer.parseInt(arguments[1]);
      node = new JettySolrRunner(home.toString(), JettyConfig.builder().setPort(port).build());
      node.start();
    }
    System.out.println("Solr is ready: export FONDS_SOLR_URL=" + node.getBaseUrl() + "/fonds");
    Thread.currentThread().join();
  }
}
