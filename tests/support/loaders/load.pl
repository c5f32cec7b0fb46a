# Reads lines of "FORMAT PATH", and prints each file's records as one line of JSON, as Koha loads them.
use strict;
use JSON::PP;
use MARC::File::USMARC;
use MARC::File::XML (BinaryEncoding => 'utf8');

$| = 1;
$SIG{__WARN__} = sub { };
my $json = JSON::PP->new->ascii;

sub field {
    my ($field, $as_bytes) = @_;
    my $text = sub { my $value = shift // ''; utf8::encode($value) if $as_bytes; "$value" };
    return [$field->tag, $text->($field->data)] if $field->is_control_field;
    my @subfields = map { [$text->($_->[0]), $text->($_->[1])] } $field->subfields;
    return [$field->tag, $field->indicator(1) . $field->indicator(2), \@subfields];
}

while (my $line = <STDIN>) {
    my ($format, $path) = $line =~ /^(\w+) (.*)$/;
    my @records;
    my $ok = eval {
        my $file = ($format eq 'xml' ? 'MARC::File::XML' : 'MARC::File::USMARC')->in($path);
        while (my $record = $file->next) {
            my $as_bytes = $format eq 'iso' && $record->encoding eq 'UTF-8';
            push @records, [map { field($_, $as_bytes) } $record->fields];
        }
        1;
    };
    print $json->encode($ok ? \@records : "$@"), "\n";
}
