// What a user of irods4j does, against the port that is named. It prints what it sees.

import java.util.*;
import org.irods.irods4j.authentication.NativeAuthPlugin;
import org.irods.irods4j.high_level.catalog.IRODSQuery;
import org.irods.irods4j.high_level.connection.*;
import org.irods.irods4j.high_level.io.*;
import org.irods.irods4j.high_level.metadata.IRODSMetadata;
import org.irods.irods4j.high_level.policy.IRODSRules;
import org.irods.irods4j.high_level.vfs.*;

public class Journey {
    public static void main(String[] arguments) throws Exception {
        try (var connection = new IRODSConnection()) {
            var ada = new QualifiedUsername("ada", "fonds");
            connection.connect("127.0.0.1", Integer.parseInt(arguments[0]), ada);
            connection.authenticate(new NativeAuthPlugin(), arguments[1]);
            var grid = connection.getRcComm();
            String folder = "/fonds/collections/java/deep", file = folder + "/a & b.txt";

            IRODSFilesystem.createCollections(grid, folder);
            for (var text : List.of("first", " and second")) {
                try (var out = new IRODSDataObjectOutputStream(grid, file, false, true)) {
                    out.write(text.getBytes());
                }
            }
            try (var in = new IRODSDataObjectInputStream(grid, file)) {
                System.out.println(new String(in.readAllBytes()));
            }
            System.out.println(IRODSFilesystem.dataObjectSize(grid, file));
            System.out.println(IRODSFilesystem.dataObjectChecksum(grid, file));

            IRODSFilesystem.permissions(grid, file, "admin", Permission.READ_OBJECT);
            var grants = new TreeSet<String>();
            for (var each : IRODSFilesystem.status(grid, file).getPermissions()) {
                grants.add(each.getName() + ":" + each.getPermission());
            }
            System.out.println(grants);

            IRODSMetadata.addMetadataToDataObject(grid, file, "site", "north", Optional.empty());
            var query = "select DATA_NAME where META_DATA_ATTR_VALUE = 'north'";
            System.out.println(IRODSQuery.executeGenQuery2(grid, query));

            IRODSFilesystem.copyDataObject(grid, file, folder + "/copy");
            IRODSFilesystem.rename(grid, folder + "/copy", folder + "/moved");
            IRODSFilesystem.copyDataObject(grid, file, folder + "/gone");
            IRODSFilesystem.remove(grid, folder + "/gone");
            for (var listed : List.of("/fonds/collections/java", folder)) {
                for (var each : new IRODSCollectionIterator(grid, listed)) {
                    System.out.println(each.path());
                }
            }

            var rule = new IRODSRules.RuleArguments();
            rule.ruleText = "*sum = 40 + 2";
            rule.input = Optional.empty();
            rule.output = Optional.of(List.of("*sum"));
            rule.ruleEnginePluginInstance = Optional.empty();
            System.out.println(IRODSRules.executeRule(grid, rule));
        }
    }
}
