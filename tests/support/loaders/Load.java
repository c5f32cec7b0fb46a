// Reads lines of "FORMAT PATH", and prints each file's records as one line of JSON, as marc4j's
// default readers load them.
import java.io.*;
import java.util.*;
import org.marc4j.*;
import org.marc4j.marc.*;

public class Load {
    static String quoted(Object value) {
        StringBuilder text = new StringBuilder("\"");
        for (char c : String.valueOf(value).toCharArray()) {
            boolean plain = c >= ' ' && c <= '~' && c != '"' && c != '\\';
            text.append(plain ? String.valueOf(c) : String.format("\\u%04x", (int) c));
        }
        return text + "\"";
    }

    static String fields(org.marc4j.marc.Record record) {
        List<Object> fields = new ArrayList<>();
        for (ControlField field : record.getControlFields()) {
            fields.add(List.of(quoted(field.getTag()), quoted(field.getData())));
        }
        for (DataField field : record.getDataFields()) {
            List<Object> subfields = new ArrayList<>();
            for (Subfield subfield : field.getSubfields()) {
                subfields.add(List.of(quoted(subfield.getCode()), quoted(subfield.getData())));
            }
            String indicators = "" + field.getIndicator1() + field.getIndicator2();
            fields.add(List.of(quoted(field.getTag()), quoted(indicators), subfields));
        }
        return fields.toString();
    }

    static MarcReader reader(String format, InputStream file) {
        if (format.equals("xml")) return new MarcXmlReader(file);
        if (format.equals("json")) return new MarcJsonReader(file);
        // Latin-1 keeps each byte, whatever the record's encoding is.
        return new MarcStreamReader(file, "ISO-8859-1");
    }

    public static void main(String[] arguments) throws IOException {
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
        for (String line; (line = lines.readLine()) != null; ) {
            String[] words = line.split(" ", 2);
            try (InputStream file = new FileInputStream(words[1])) {
                List<String> records = new ArrayList<>();
                for (MarcReader reader = reader(words[0], file); reader.hasNext(); ) {
                    records.add(fields(reader.next()));
                }
                System.out.println(records);
            } catch (RuntimeException error) {
                System.out.println(quoted(error));
            }
        }
    }
}
