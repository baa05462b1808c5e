// Open files with FigTree's own importers, as its File > Open does, and print what they find.

import figtree.application.FigTreeNexusImporter;
import java.io.StringReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import jebl.evolution.graphs.Node;
import jebl.evolution.io.NewickImporter;
import jebl.evolution.trees.RootedTree;
import jebl.evolution.trees.Tree;

public class FigTreeReader {
    static List<Tree> read(String text) throws Exception {
        if (text.toUpperCase().startsWith("#NEXUS")) {
            return new FigTreeNexusImporter(new StringReader(text)).importTrees();
        }
        return new NewickImporter(new StringReader(text), true).importTrees();
    }

    public static void main(String[] files) {
        System.out.println("file\ttree\ttaxon\theight\tguessed\tbar");
        for (String file : files) {
            try {
                int number = 0;
                for (Tree each : read(Files.readString(Path.of(file)))) {
                    RootedTree tree = (RootedTree) each;
                    number++;
                    for (Node node : tree.getNodes()) {
                        Object[] bar = (Object[]) node.getAttribute("height_95%_HPD");
                        System.out.println(String.join("\t", file, "" + number,
                            tree.isExternal(node) ? tree.getTaxon(node).getName() : "",
                            "" + tree.getHeight(node), "" + node.getAttribute("guessed"),
                            bar == null ? "" : Arrays.toString(bar)));
                    }
                }
            } catch (Exception refusal) {
                System.out.println(file + "\trefused\t" + refusal);
            }
        }
    }
}
